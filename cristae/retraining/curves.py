"""A training run's loss curve: recorded as it runs, and drawn on its page."""

import time
from statistics import fmean

from django.utils.safestring import SafeString

from cristae.platform.core.charts import Series, chart
from cristae.retraining.models import TrainedModel
from cristae.training import Step

_MAX_POINTS = 200
_FIRST_INTERVAL_SECONDS = 1.0


class CurveRecorder:
    """Takes every step, and stores a point for the mean of each stretch of them."""

    def __init__(self, model: TrainedModel) -> None:
        self._model = model
        self._steps: list[Step] = []
        self._interval = _FIRST_INTERVAL_SECONDS
        self._stored_at = float("-inf")

    def __call__(self, step: Step) -> None:
        self._steps.append(step)
        if step.fraction >= 1 or time.monotonic() - self._stored_at >= self._interval:
            self._store()

    def _store(self) -> None:
        model, last = self._model, self._steps[-1]
        losses = {name: round(fmean(step.losses[name] for step in self._steps), 5) for name in last.losses}
        # A resumed run goes back to its checkpoint, and draws the curve again from there.
        kept = [point for point in model.curve if point["step"] < self._steps[0].step]
        if len(kept) >= _MAX_POINTS:
            kept, self._interval = kept[::2], self._interval * 2
        model.curve = [*kept, {"step": last.step, "losses": losses}]
        model.device, model.seconds_left = last.device, last.seconds_left
        model.save(update_fields=["curve", "device", "seconds_left"])
        self._steps, self._stored_at = [], time.monotonic()


def loss_chart(model: TrainedModel) -> SafeString | None:
    if not model.curve:
        return None
    series = [
        Series(name.replace("_", " ").capitalize(), [(at["step"], at["losses"][name]) for at in model.curve])
        for name in model.curve[-1]["losses"]
    ]
    return chart(series, x_label="Step", y_label="Loss")
