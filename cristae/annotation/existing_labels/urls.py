from django.urls import path

from cristae.annotation.existing_labels import views

app_name = "existing_labels"
urlpatterns = [
    path("datasets/sources/<int:pk>/labels/", views.import_labels, name="import"),
    path("datasets/sources/<int:pk>/labelled-folder/", views.import_folder, name="import_folder"),
    path("datasets/labels/<int:pk>/use/", views.change_use, name="use"),
    path("datasets/labels/<int:pk>/delete/", views.delete, name="delete"),
    path("datasets/labels/<int:pk>/tile/", views.tile, name="tile"),
]
