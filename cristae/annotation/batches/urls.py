from django.urls import path

from cristae.annotation.batches import views

app_name = "batches"
urlpatterns = [
    path("batches/", views.index, name="index"),
    path("batches/draw/", views.draw, name="new"),
    path("batches/draw/preview/", views.preview, name="preview"),
    path("batches/<int:pk>/", views.detail, name="detail"),
    path("batches/<int:pk>/settings/", views.edit, name="edit"),
    path("batches/<int:pk>/delete/", views.delete, name="delete"),
]
