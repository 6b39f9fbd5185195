from django.urls import path

from cristae.annotation.scoring import views

app_name = "scoring"
urlpatterns = [
    path("annotators/", views.annotators, name="annotators"),
    path("annotators/accuracy/", views.accuracy, name="accuracy"),
    path("annotators/classes/", views.classes, name="classes"),
    path("annotators/<int:pk>/", views.annotator, name="annotator"),
    path("annotators/<int:pk>/account/", views.link_account, name="link_account"),
    path("annotators/<int:pk>/revoke-link/", views.revoke_link, name="revoke_link"),
    path("annotators/<int:pk>/erase/", views.erase, name="erase"),
    path("my-scores/", views.mine, name="mine"),
    path("scores/<slug:secret>/", views.private, name="private"),
]
