"""Taking a run to its end, in one process or several, and describing it for the card."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from torch import nn

from cristae.progress import Progress
from cristae.training.devices import Device
from cristae.training.fitting.distributed import companions
from cristae.training.fitting.loop import Run, Trainer
from cristae.training.fitting.starting import Start
from cristae.training.steps import Step


def complete(
    run: Run,
    objective: nn.Module,
    start: Start,
    device: Device,
    progress: Progress,
    on_step: Callable[[Step], None] | None,
) -> dict[str, Any]:
    """Train `objective`, and return the entries that every trained model's card has."""

    def report(step: Step) -> None:
        if on_step:
            on_step(step)
        progress(step.fraction, f"{step}, from scratch" if start.notes else str(step))

    with companions(run, device):
        trainer = Trainer(run, objective, device)
        trainer.fit(report)
    return {
        "started_from": start.parent_sha256,
        "settings": asdict(run.settings),
        "steps": trainer.steps,
        "seconds": round(trainer.seconds, 1),
        "device": str(device),
        "notes": start.notes,
    }
