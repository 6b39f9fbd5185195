from django.urls import path

from cristae.annotation.classes import views

app_name = "classes"
urlpatterns = [path("classes/", views.index, name="index")]
