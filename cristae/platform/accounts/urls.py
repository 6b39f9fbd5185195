from django.contrib.auth.views import LogoutView
from django.urls import path

from cristae.platform.accounts import admin_views, password_views, project_views, views

app_name = "accounts"
urlpatterns = [
    path("sign-in/", views.SignInView.as_view(), name="sign_in"),
    path("sign-out/", LogoutView.as_view(), name="sign_out"),
    path("join/<slug:secret>/", views.join, name="join"),
    path("forgotten/", password_views.forgotten, name="forgotten"),
    path("reset/<slug:secret>/", password_views.reset, name="reset"),
    path("site/", admin_views.accounts, name="site_accounts"),
    path("site/accounts/<int:pk>/", admin_views.account, name="site_account"),
    path("site/accounts/<int:pk>/change/", admin_views.change_account, name="change_account"),
    path("site/accounts/<int:pk>/erase/", admin_views.erase_account, name="erase_account"),
    path("site/projects/", admin_views.projects, name="site_projects"),
    path("site/projects/<int:pk>/enter/", admin_views.enter_project, name="enter_project"),
    path("account/", views.account, name="account"),
    path("account/tokens/<int:pk>/revoke/", views.revoke_token, name="revoke_token"),
    path("account/projects/<int:pk>/", views.switch_project, name="switch_project"),
    path("people/", project_views.people, name="people"),
    path("people/<int:pk>/roles/", project_views.set_roles, name="set_roles"),
    path("people/invitations/<int:pk>/revoke/", project_views.revoke_invitation, name="revoke_invitation"),
]
