"""What has been learnt about a crowd."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from cristae.consensus.subjects import Subject
from cristae.progress import Progress, silent


@dataclass(frozen=True)
class Skill:
    """One person's habits. Lengths are in pixels of the masks."""

    subjects: int = 0
    sensitivity: float = 0.75
    false_marks_per_subject: float = 0.3
    merge_rate: float = 0.1
    split_rate: float = 0.03
    edge_bias_px: float = 0.0
    edge_noise_px: float = 1.5


@dataclass(frozen=True)
class CrowdModel:
    skills: dict[str, Skill] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return {"version": 1, "skills": {name: asdict(skill) for name, skill in self.skills.items()}}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "CrowdModel":
        return cls({name: Skill(**skill) for name, skill in document["skills"].items()})


def fit_crowd(subjects: Iterable[Subject], *, progress: Progress = silent) -> CrowdModel:
    return CrowdModel({answer.annotator: Skill() for subject in subjects for answer in subject.answers})


def should_retire(subject: Subject, model: CrowdModel, *, limit: int) -> bool:
    return len({answer.annotator for answer in subject.answers}) >= limit
