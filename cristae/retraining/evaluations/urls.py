from django.urls import path

from cristae.retraining.evaluations import views

app_name = "evaluations"
urlpatterns = [
    path("models/<int:pk>/evaluate/", views.start, name="start"),
    path("models/evaluations/<int:pk>/", views.detail, name="detail"),
    path("models/evaluations/<int:pk>/csv/", views.download, name="download"),
    path("models/evaluations/<int:pk>/delete/", views.delete, name="delete"),
    path("models/errors/<int:pk>/picture/", views.picture, name="picture"),
    path("models/errors/<int:pk>/send/", views.send, name="send"),
]
