from rest_framework import routers

from cristae.platform.datasets.api.datasets import DatasetViewSet, PatchViewSet
from cristae.platform.datasets.api.sources import ServerFolderViewSet, SourceViewSet

router = routers.SimpleRouter()
router.register("datasets", DatasetViewSet, basename="dataset")
router.register("patches", PatchViewSet, basename="patch")
router.register("sources", SourceViewSet, basename="source")
router.register("server-folders", ServerFolderViewSet, basename="server-folder")
urlpatterns = router.urls
