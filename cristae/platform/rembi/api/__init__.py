from django.urls import path, re_path
from rest_framework import routers

from cristae.platform.rembi.api import records, sheets

router = routers.SimpleRouter()
router.register("studies", records.StudyViewSet, basename="study")
router.register("biosamples", records.BiosampleViewSet, basename="biosample")
router.register("specimens", records.SpecimenViewSet, basename="specimen")
router.register("acquisitions", records.AcquisitionViewSet, basename="acquisition")
router.register("rembi-sheets", sheets.SheetViewSet, basename="rembi-sheet")
router.register("rembi-waiting", sheets.WaitingViewSet, basename="rembi-waiting")
urlpatterns = [
    path(
        "datasets/<int:pk>/rembi/",
        records.DescriptionViewSet.as_view({"get": "retrieve", "patch": "partial_update"}),
        name="dataset-rembi",
    ),
    re_path(
        r"^rembi-export/(?P<extension>csv|xlsx)/$",
        sheets.ExportViewSet.as_view({"get": "export"}),
        name="rembi-export",
    ),
    *router.urls,
]
