"""The editor's click-to-outline tool. A light worker answers, since the web process loads no torch."""

import functools
import threading
from typing import Any

import numpy as np

from cristae import training
from cristae.annotation.batches.models import Subject
from cristae.errors import ConflictError, InputError
from cristae.instances import labels_from_runs, labels_to_runs
from cristae.platform.accounts.models import User
from cristae.platform.jobs.asking import job_ask
from cristae.retraining.models import TrainedModel
from cristae.retraining.patch_pixels import patch_volume
from cristae.retraining.selectors import model_for_clicks

# Long enough for a worker's first click, which loads torch and the model.
_PATIENCE_SECONDS = 30
_one_at_a_time = threading.Lock()


def click_outline(*, subject: Subject, by: User, x: float, y: float) -> np.ndarray:
    """A mask of the object at a point of the subject's image, which is empty if the model sees none."""
    model = model_for_clicks(subject.project)
    if model is None:
        raise ConflictError("Outlining by a click needs a recursive-mask model. A curator can train one.")
    if subject.is_gold or subject.patch.dataset.is_benchmark:
        raise ConflictError("Gold and benchmark masks judge models, so no model may draw them.")
    height, width = subject.patch.shape
    if not (0 <= y < height and 0 <= x < width):
        raise InputError(f"The point x = {x:g}, y = {y:g} lies outside the image of {width} × {height}.")
    answer = job_ask(
        kind="click_outline",
        title="Outlining a click",
        project=subject.project,
        by=by,
        patience_seconds=_PATIENCE_SECONDS,
        subject_id=subject.pk,
        model_id=model.pk,
        x=x,
        y=y,
    )
    return labels_from_runs(answer["runs"], (height, width))


def click_answer(*, subject: Subject, model: TrainedModel, x: float, y: float) -> dict[str, Any]:
    image = patch_volume(subject.patch)
    with _one_at_a_time:
        mask = training.outline_at(image, _loaded(model, model.storage_key), y=y, x=x)
    return {"runs": labels_to_runs(mask.astype(np.int32))}


@functools.lru_cache(maxsize=4)
def _loaded(model: TrainedModel, storage_key: str) -> "training.Model":
    """The key is part of what is cached by, as a restored site can give a model's number to another."""
    return training.load_model(model.path)
