from django.urls import path

from cristae.platform.audit import views

app_name = "audit"
urlpatterns = [path("site/audit/", views.index, name="index")]
