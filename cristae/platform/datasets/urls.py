from django.urls import path

from cristae.platform.datasets.views import datasets, patches, sources

app_name = "datasets"
urlpatterns = [
    path("datasets/", datasets.index, name="index"),
    path("datasets/new/", sources.new, name="new"),
    path("datasets/<int:pk>/", datasets.detail, name="detail"),
    path("datasets/<int:pk>/edit/", datasets.edit, name="edit"),
    path("datasets/<int:pk>/delete/", datasets.delete, name="delete"),
    path("datasets/<int:pk>/tile/", datasets.tile, name="tile"),
    path("datasets/<int:pk>/labels/new/", sources.new, name="new_labels"),
    path("datasets/<int:pk>/patches/", patches.gallery, name="patches"),
    path("datasets/patches/<int:pk>/image/", patches.image, name="patch_image"),
    path("datasets/patches/<int:pk>/overrule/", patches.overrule, name="overrule"),
    path("datasets/sources/<int:pk>/", sources.confirm, name="source"),
    path("datasets/sources/<int:pk>/choose/", sources.choose, name="source_choose"),
    path("datasets/sources/<int:pk>/discard/", sources.discard, name="source_discard"),
    path("datasets/sources/<int:pk>/preview/", sources.preview, name="source_preview"),
]
