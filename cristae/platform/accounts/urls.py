from django.contrib.auth.views import LoginView, LogoutView
from django.urls import path

from cristae.platform.accounts import project_views, views

app_name = "accounts"
urlpatterns = [
    path("sign-in/", LoginView.as_view(template_name="accounts/sign_in.html"), name="sign_in"),
    path("sign-out/", LogoutView.as_view(), name="sign_out"),
    path("join/<slug:secret>/", views.join, name="join"),
    path("account/", views.account, name="account"),
    path("account/tokens/<int:pk>/revoke/", views.revoke_token, name="revoke_token"),
    path("account/projects/<int:pk>/", views.switch_project, name="switch_project"),
    path("people/", project_views.people, name="people"),
    path("people/<int:pk>/roles/", project_views.set_roles, name="set_roles"),
    path("people/invitations/<int:pk>/revoke/", project_views.revoke_invitation, name="revoke_invitation"),
]
