"""Models and predictions as files, for pages and the API alike."""

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.utils.text import slugify

from cristae.errors import ConflictError
from cristae.instances.by_class import find_class
from cristae.platform.core.downloads import zip_response
from cristae.platform.datasets.tiles import label_tile_response
from cristae.platform.storage import stored_files, stored_response
from cristae.platform.storage.backend import missing
from cristae.retraining.models import Prediction, TrainedModel


def model_download(model: TrainedModel) -> HttpResponseBase:
    if not model.is_ready:
        raise ConflictError(f"{model} has not finished training.")
    return _zipped_folder(f"cristae-model-{model.number}", model.storage_key)


def model_sample(model: TrainedModel, index: int) -> HttpResponseBase:
    if index >= len(model.samples):
        raise Http404
    return stored_response(model.sample_key(index))


def prediction_tile(request: HttpRequest, prediction: Prediction) -> HttpResponse:
    if not prediction.is_ready:
        raise Http404
    return label_tile_response(request, prediction.storage_key, by_class=len(prediction.model.classes) > 1)


def prediction_download(prediction: Prediction, *, as_zarr: bool, only_class: str = "") -> HttpResponseBase:
    """`only_class` names the one class that a TIFF is to hold."""
    if not prediction.is_ready:
        raise ConflictError(f"{prediction.dataset} is still being segmented.")
    name = slugify(str(prediction))
    if as_zarr:
        return _zipped_folder(f"{name}.ome.zarr", prediction.storage_key)
    classes = prediction.model.classes
    index = find_class(only_class, classes)
    if only_class and index is None:
        raise Http404("The model has no class of that name.")
    if index is not None and len(classes) > 1:
        return stored_response(prediction.class_tiff_key(index), filename=f"{name}-{classes[index].slug}.tif")
    return stored_response(prediction.tiff_key, filename=f"{name}.tif")


def _zipped_folder(name: str, key: str) -> HttpResponseBase:
    files = {f"{name}/{path}": file for path, file in stored_files(key).items()}
    if not files:
        raise missing(key)
    return zip_response(f"{name}.zip", files)
