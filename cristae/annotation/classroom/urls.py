from django.urls import path

from cristae.annotation.classroom import views

app_name = "classroom"
urlpatterns = [
    path("annotate/", views.annotate, name="annotate"),
    path("annotate/tutorial/", views.tutorial, name="tutorial"),
    path("annotate/invitation/", views.invite, name="invite"),
    path("batches/<int:pk>/open-here/", views.open_batch, name="open"),
]
