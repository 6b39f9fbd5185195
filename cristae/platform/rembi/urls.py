from django.urls import path, re_path

from cristae.platform.rembi.fields import KINDS
from cristae.platform.rembi.views import records, sheets

_KIND = f"^rembi/(?P<kind>{'|'.join(KINDS)})/"

app_name = "rembi"
urlpatterns = [
    path("rembi/", sheets.index, name="index"),
    re_path(r"^rembi/export\.(?P<extension>csv|xlsx)$", sheets.export, name="export"),
    path("rembi/sheets/<int:pk>/", sheets.preview, name="sheet"),
    path("rembi/sheets/<int:pk>/assign/", sheets.assign, name="sheet_assign"),
    path("rembi/sheets/<int:pk>/apply/", sheets.apply, name="sheet_apply"),
    path("rembi/waiting/", sheets.waiting, name="waiting"),
    path("rembi/waiting/<int:pk>/discard/", sheets.discard, name="discard"),
    re_path(_KIND + "$", records.index, name="records"),
    re_path(_KIND + "new/$", records.edit, name="record_new"),
    re_path(_KIND + "(?P<pk>[0-9]+)/$", records.edit, name="record"),
    re_path(_KIND + "(?P<pk>[0-9]+)/delete/$", records.delete, name="record_delete"),
    path("datasets/<int:pk>/rembi/", records.describe, name="describe"),
]
