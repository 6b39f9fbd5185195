"""Models and predictions as files, for pages and the API alike."""

from pathlib import Path

from django.http import FileResponse, HttpResponseBase
from django.utils.text import slugify

from cristae.errors import ConflictError
from cristae.platform.core.downloads import zip_response
from cristae.retraining.models import Prediction, TrainedModel


def model_download(model: TrainedModel) -> HttpResponseBase:
    if not model.is_ready:
        raise ConflictError(f"{model} has not finished training.")
    return _zipped_folder(f"cristae-model-{model.number}", model.path)


def prediction_download(prediction: Prediction, *, as_zarr: bool) -> HttpResponseBase:
    if not prediction.is_ready:
        raise ConflictError(f"{prediction.dataset} is still being segmented.")
    name = slugify(str(prediction))
    if as_zarr:
        return _zipped_folder(f"{name}.ome.zarr", prediction.path)
    return FileResponse(prediction.tiff_path.open("rb"), as_attachment=True, filename=f"{name}.tif")


def _zipped_folder(name: str, folder: Path) -> HttpResponseBase:
    files = {
        f"{name}/{path.relative_to(folder)}": path for path in sorted(folder.rglob("*")) if path.is_file()
    }
    return zip_response(f"{name}.zip", files)
