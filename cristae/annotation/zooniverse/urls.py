from django.urls import path

from cristae.annotation.zooniverse import views

app_name = "zooniverse"
urlpatterns = [
    path("zooniverse/", views.connect, name="settings"),
    path("zooniverse/test/", views.test_connection, name="test"),
    path("zooniverse/disconnect/", views.disconnect, name="disconnect"),
    path("zooniverse/classifications/", views.exports, name="exports"),
    path("zooniverse/poll/", views.poll, name="poll"),
    path("batches/<int:pk>/zooniverse/preview/", views.preview, name="preview"),
    path("batches/<int:pk>/zooniverse/send/", views.send, name="send"),
]
