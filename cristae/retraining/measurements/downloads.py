"""A measurement's files."""

from django.http import Http404, HttpResponseBase
from django.utils.text import slugify

from cristae.platform.storage import stored_response
from cristae.retraining.measurements.models import Measurement

OBJECTS_FILE, PROFILES_FILE, PREVIEW_FILE = "objects.csv", "profiles.csv", "preview.glb"
MESH_FILES = {"OBJ": "meshes.obj", "PLY": "meshes.ply", "glTF": "meshes.glb"}
FILES = [OBJECTS_FILE, PROFILES_FILE, *MESH_FILES.values(), PREVIEW_FILE]
_TYPES = {"csv": "text/csv; charset=utf-8", "obj": "model/obj", "glb": "model/gltf-binary"}


def files_of(measurement: Measurement) -> list[str]:
    return FILES if measurement.has_meshes else [OBJECTS_FILE, PROFILES_FILE] if measurement.is_ready else []


def file_response(measurement: Measurement, name: str) -> HttpResponseBase:
    if name not in files_of(measurement):
        raise Http404(f"This measurement has no {name}.")
    filename = f"{slugify(str(measurement), allow_unicode=True)}-{name}"
    response = stored_response(f"{measurement.storage_key}/{name}", filename=filename)
    response["Content-Type"] = _TYPES.get(name[-3:], "application/octet-stream")
    response["Cache-Control"] = "private, max-age=3600"
    return response
