import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "cristae.platform.settings")

app = Celery("cristae")
app.config_from_object("django.conf:settings", namespace="CELERY")
