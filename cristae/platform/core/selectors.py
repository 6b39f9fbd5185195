from dataclasses import dataclass

from cristae.platform.accounts.access import Member
from cristae.platform.core.registry import NextStep, Stage, stages_for


@dataclass(frozen=True)
class LoopOverview:
    stages: list[Stage]
    next_steps: list[NextStep]


def loop_overview(member: Member) -> LoopOverview:
    """The count at each stage, and what this person can do, most urgent first."""
    stages = stages_for(member)
    steps = [step for stage in stages for step in stage.next_steps]
    return LoopOverview(stages, sorted(steps, key=lambda step: -step.urgency))
