from django.urls import path

from cristae.annotation.releases import views

app_name = "releases"
urlpatterns = [
    path("releases/", views.index, name="index"),
    path("releases/<int:pk>/", views.detail, name="detail"),
    path("releases/<int:pk>/changes/", views.changes, name="changes"),
    path("releases/<int:pk>/download/", views.download, name="download"),
    path("releases/<int:pk>/files/<str:name>", views.file, name="file"),
    path("releases/masks/<int:pk>.jpg", views.thumbnail, name="thumbnail"),
]
