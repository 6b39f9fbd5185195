from django.urls import path

from cristae.annotation.existing_labels.models import LabelSet
from cristae.retraining.measurements import views
from cristae.retraining.models import Prediction

app_name = "measurements"
urlpatterns = [
    path("measurements/", views.index, name="index"),
    path("measurements/compare/", views.compare, name="compare"),
    path("measurements/of-prediction/<int:pk>/", views.start, {"kind": Prediction}, name="of_prediction"),
    path("measurements/of-labels/<int:pk>/", views.start, {"kind": LabelSet}, name="of_label_set"),
    path("measurements/<int:pk>/", views.detail, name="detail"),
    path("measurements/<int:pk>/objects/<int:row>/", views.one_object, name="object"),
    path("measurements/<int:pk>/labels/<int:label>/", views.one_object, name="label"),
    path("measurements/<int:pk>/files/<str:name>", views.download, name="file"),
    path("measurements/<int:pk>/delete/", views.delete, name="delete"),
]
