from django.urls import path

from cristae.retraining import prediction_views, study_views, views

app_name = "retraining"
urlpatterns = [
    path("models/", views.index, name="index"),
    path("models/add/", views.add, name="add"),
    path("models/automatic/", views.policy, name="policy"),
    path("models/ensemble/", views.ensemble, name="ensemble"),
    path("models/studies/", study_views.index, name="studies"),
    path("models/studies/<int:pk>/", study_views.detail, name="study"),
    path("models/studies/<int:pk>/csv/", study_views.table, name="study_csv"),
    path("models/studies/<int:pk>/delete/", study_views.delete, name="study_delete"),
    path("models/<int:pk>/", views.detail, name="model"),
    path("models/<int:pk>/curve/", views.curve, name="curve"),
    path("models/<int:pk>/samples/<int:index>.png", views.sample, name="sample"),
    path("models/<int:pk>/download/", views.download, name="download"),
    path("models/<int:pk>/compare/", views.compare, name="compare"),
    path("models/<int:pk>/promote/", views.promote, name="promote"),
    path("models/<int:pk>/delete/", views.delete, name="delete"),
    path("models/predictions/<int:pk>/", prediction_views.detail, name="prediction"),
    path("models/predictions/<int:pk>/tile/", prediction_views.tile, name="prediction_tile"),
    path(
        "models/predictions/<int:pk>/tiff/", prediction_views.download, {"as_zarr": False}, "prediction_tiff"
    ),
    path(
        "models/predictions/<int:pk>/zarr/", prediction_views.download, {"as_zarr": True}, "prediction_zarr"
    ),
    path("models/predictions/<int:pk>/delete/", prediction_views.delete, name="prediction_delete"),
]
