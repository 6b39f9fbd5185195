"""What training reports after each step. Readable without torch."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    step: int
    fraction: float
    losses: dict[str, float]
    seconds: float
    seconds_left: float
    device: str

    @property
    def loss(self) -> float:
        return sum(self.losses.values())

    def __str__(self) -> str:
        minutes, seconds = divmod(round(self.seconds_left), 60)
        return f"Step {self.step}, loss {self.loss:.3f}, {minutes}:{seconds:02} left ({self.device})"
