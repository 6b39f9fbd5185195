"""The one training loop: AdamW on a one-cycle schedule that follows steps or the clock."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from pickle import UnpicklingError
from typing import Protocol

import numpy as np
import torch
from torch import Tensor, distributed, nn

from cristae.errors import CristaeError
from cristae.files import staged
from cristae.training.devices import Device
from cristae.training.fitting.difficulty import Difficulty
from cristae.training.settings import TrainingSettings
from cristae.training.steps import Step

_CHECKPOINT_SECONDS = 60


class DivergedError(CristaeError):
    """The weights are no longer numbers, so there is nothing worth keeping."""


class Lesson(Protocol):
    """What is learnt, and from what. It is pickled for the other processes of a distributed run."""

    def objective(self) -> nn.Module:
        """A module that turns a batch into named losses."""

    def batch(self, random: np.random.Generator) -> tuple[Tensor, ...]: ...


@dataclass(frozen=True)
class Run:
    lesson: Lesson
    settings: TrainingSettings
    learning_rate: float
    weight_decay: float
    warmup_share: float
    checkpoint: Path
    fingerprint: str
    """A checkpoint is resumed only by a run with the same fingerprint."""
    difficulty: Difficulty | None = None
    """What the lesson draws its crops by. It is told of the network's errors, and checkpointed."""


def one_cycle(fraction: float, warmup_share: float) -> tuple[float, float]:
    """The share of the peak learning rate, and the momentum, once `fraction` of the run is done."""
    warming = fraction < warmup_share
    phase = fraction / warmup_share if warming else (1 - fraction) / (1 - warmup_share)
    height = (1 - math.cos(math.pi * phase)) / 2
    floor = 1 / 25 if warming else 1 / 250_000
    return floor + (1 - floor) * height, 0.95 - 0.1 * height


class Trainer:
    def __init__(self, run: Run, objective: nn.Module, device: Device) -> None:
        self._run, self._device = run, device
        self._objective = objective.to(device.where, memory_format=torch.channels_last).train()  # type: ignore[call-overload]
        parameters = list(objective.parameters())
        self._optimiser = torch.optim.AdamW(
            [
                {"params": [p for p in parameters if p.ndim > 1], "weight_decay": run.weight_decay},
                {"params": [p for p in parameters if p.ndim <= 1], "weight_decay": 0.0},
            ],
            fused=True,
        )
        self._scaler = torch.GradScaler(device.where.type, enabled=device.dtype == torch.float16)
        self._rank = distributed.get_rank() if distributed.is_initialized() else 0
        self.steps, self.seconds = 0, 0.0
        self._resume()

    def fit(self, on_step: Callable[[Step], None]) -> None:
        """Train to the end. If `on_step` raises or the user interrupts, the checkpoint keeps the work."""
        module = self._objective
        if distributed.is_initialized():
            module = nn.parallel.DistributedDataParallel(module)
        saved_at = self.seconds
        fraction = self._fraction_done()
        try:
            while fraction < 1:
                started = time.monotonic()
                losses = self._step(module, fraction)
                self.steps += 1
                self.seconds += time.monotonic() - started
                fraction = self._fraction_done()
                seconds_left = self.seconds * (1 - fraction) / fraction
                on_step(Step(self.steps, fraction, losses, self.seconds, seconds_left, str(self._device)))
                if self.seconds - saved_at >= _CHECKPOINT_SECONDS:
                    self._save()
                    saved_at = self.seconds
        except DivergedError:
            raise
        except BaseException:
            self._save()
            raise
        self._save()

    def _step(self, module: nn.Module, fraction: float) -> dict[str, float]:
        # Seeding each step on its own lets a resumed run draw what an unbroken one would have.
        random = np.random.default_rng([self._run.settings.seed, self.steps, self._rank])
        torch.manual_seed(int(random.integers(2**63)))
        batch = [tensor.to(self._device.where) for tensor in self._run.lesson.batch(random)]
        rate, momentum = one_cycle(fraction, self._run.warmup_share)
        for group in self._optimiser.param_groups:
            group.update(lr=rate * self._run.learning_rate, betas=(momentum, 0.999))
        with self._device.autocast(), self._recording_errors():
            terms = module(*batch)
        losses = {name: term.item() for name, term in terms.items()}
        if not math.isfinite(sum(losses.values())):
            raise DivergedError(f"Training diverged at step {self.steps + 1}. Try a lower learning rate.")
        self._optimiser.zero_grad()
        self._scaler.scale(torch.stack(list(terms.values())).sum()).backward()
        self._scaler.step(self._optimiser)
        self._scaler.update()
        return losses

    def _recording_errors(self) -> AbstractContextManager[None]:
        difficulty = self._run.difficulty
        return difficulty.watching(self._objective.get_submodule("network")) if difficulty else nullcontext()

    def _fraction_done(self) -> float:
        settings = self._run.settings
        by_steps = self.steps / (settings.iterations or math.inf)
        fraction = min(1.0, max(by_steps, self.seconds / (settings.seconds or math.inf)))
        if not distributed.is_initialized():
            return fraction
        # Clocks differ, and all processes must take the same steps at the same rate.
        shared = torch.tensor(fraction, device=self._device.where)
        distributed.broadcast(shared, 0)
        return shared.item()

    def _save(self) -> None:
        if self._rank:
            return
        state = {
            "fingerprint": self._run.fingerprint,
            "steps": self.steps,
            "seconds": self.seconds,
            "objective": self._objective.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            "errors": self._run.difficulty and torch.from_numpy(self._run.difficulty.errors),
        }
        with staged(self._run.checkpoint) as draft, draft.open("wb") as file:
            torch.save(state, file)

    def _resume(self) -> None:
        try:
            state = torch.load(self._run.checkpoint, self._device.where, weights_only=True)
        except (OSError, EOFError, RuntimeError, UnpicklingError):
            return
        if state.get("fingerprint") == self._run.fingerprint:
            self._objective.load_state_dict(state["objective"])
            self._optimiser.load_state_dict(state["optimiser"])
            self.steps, self.seconds = state["steps"], state["seconds"]
            if self._run.difficulty:
                self._run.difficulty.errors[...] = state["errors"].cpu().numpy()
