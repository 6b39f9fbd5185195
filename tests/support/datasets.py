"""Uploading and importing, as a script would through the API."""

from pathlib import Path

import numpy as np
import tifffile
from django.conf import settings
from PIL import Image

from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.runner import jobs_run_waiting
from tests.support.factories import simulated

SOURCES = "/api/v1/sources/"


def save_stack(path, image=None, spacing_nm=30.0, pixel_nm=11.24):
    image = simulated()[0] if image is None else image
    metadata = {"spacing": spacing_nm, "unit": "nm", "axes": "ZYX"}
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, image, imagej=True, resolution=(1 / pixel_nm, 1 / pixel_nm), metadata=metadata)
    return path


def save_slices(folder, images, pattern="slice{}.png"):
    folder.mkdir(parents=True, exist_ok=True)
    for number, image in enumerate(images, 1):
        Image.fromarray(np.asarray(image)).save(folder / pattern.format(number))
    return folder


def send_chunk(client, source_id, number, offset, data):
    url = f"{SOURCES}{source_id}/files/{number}/?offset={offset}"
    return client.put(url, data, content_type="application/octet-stream")


def upload(client, *paths, **fields):
    """Send files and folders whole, and return the source's id."""
    files = {
        file.relative_to(path.parent).as_posix(): file.read_bytes()
        for path in paths
        for file in (path.rglob("*") if path.is_dir() else [path])
        if file.is_file()
    }
    listed = [{"path": name, "size": len(data)} for name, data in files.items()]
    source = client.post(SOURCES, {"files": listed, **fields}).json()
    for number, data in enumerate(files.values()):
        assert send_chunk(client, source["id"], number, 0, data).status_code == 200
    return source["id"]


def finished(response):
    """Run the job that a request queued, and those that follow it; return the first."""
    assert response.status_code == 202, response.content
    return next(job for job in jobs_run_waiting() if job.pk == response.json()["id"])


def inspected(client, source_id, **choice):
    finished(client.post(f"{SOURCES}{source_id}/inspect/", choice))
    return client.get(f"{SOURCES}{source_id}/").json()


def import_job(client, source_id, name="liver", **choices):
    return finished(client.post(f"{SOURCES}{source_id}/import/", {"name": name, **choices}))


def imported(client, *paths, **choices):
    job = import_job(client, upload(client, *paths), **choices)
    assert job.status == "done", job.message
    return Dataset.objects.get(pk=job.result["dataset"])


def stored_files(kind=""):
    return [path for path in (Path(settings.FILES_ROOT) / kind).rglob("*") if path.is_file()]
