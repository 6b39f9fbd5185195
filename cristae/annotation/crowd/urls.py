from django.urls import path

from cristae.annotation.crowd import views

app_name = "crowd"
urlpatterns = [
    path("consensus/", views.index, name="index"),
    path("consensus/<int:pk>/", views.subject, name="subject"),
    path("batches/<int:pk>/progress/", views.progress, name="progress"),
    path("batches/<int:pk>/close/", views.close, name="close"),
    path("batches/<int:pk>/recompute/", views.recompute, name="recompute"),
]
