"""What has been learnt about a crowd, and learning it."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import starmap
from typing import Any

import numpy as np

from cristae.consensus.drawing import Drawing, Group, draw_group, in_groups
from cristae.consensus.parallel import in_threads
from cristae.consensus.subjects import Subject
from cristae.consensus.weighted.disputes import (
    USUAL_MERGE_RATE,
    USUAL_SPLIT_RATE,
    USUAL_TOUCHING_SHARE,
    Counting,
    Disputes,
)
from cristae.consensus.weighted.edges import USUAL_NOISE_PX, Hands, fit_hands
from cristae.consensus.weighted.evidence import Evidence, combine, gather
from cristae.consensus.weighted.existence import Kind, Sight, usual_sight
from cristae.consensus.weighted.learning import fit_sight
from cristae.errors import InputError
from cristae.progress import Progress, silent

_FORMAT_VERSION = 1

Survey = tuple[Drawing, Evidence]


@dataclass(frozen=True)
class Skill:
    """One person's habits. Lengths are in pixels of the image as shown; a positive bias is outward."""

    subjects: int
    sensitivity: float
    false_marks_per_subject: float
    merge_rate: float
    split_rate: float
    edge_bias_px: float
    edge_noise_px: float


@dataclass(frozen=True, eq=False)
class CrowdModel:
    """Read it through `skills`, and store it with `to_json`. `CrowdModel()` knows nobody yet."""

    names: tuple[str, ...] = ()
    subject_counts: tuple[int, ...] = ()
    sight: Sight = field(default_factory=usual_sight)
    counting: Counting = field(
        default_factory=lambda: Counting(
            np.array([USUAL_MERGE_RATE]), np.array([USUAL_SPLIT_RATE]), USUAL_TOUCHING_SHARE
        )
    )
    hands: Hands = field(default_factory=lambda: Hands(np.zeros(1), np.array([USUAL_NOISE_PX])))
    further: tuple["CrowdModel", ...] = ()
    """The models of the classes after the first."""

    def of_class(self, index: int) -> "CrowdModel":
        return (self, *self.further)[index] if index <= len(self.further) else CrowdModel()

    @cached_property
    def skills(self) -> dict[str, Skill]:
        real, decoy = self.sight.real, self.sight.decoy
        columns = (
            real.chances() @ real.density().sum(axis=0) / real.per_subject,
            decoy.chances() @ decoy.density().sum(axis=0) + self.sight.stray_rates,
            self.counting.merge_rates,
            self.counting.split_rates,
            self.hands.biases,
            self.hands.noises,
        )
        rows = np.column_stack(columns)[:-1].tolist()
        return {
            name: Skill(count, *row)
            for name, count, row in zip(self.names, self.subject_counts, rows, strict=True)
        }

    def numbers_of(self, names: Iterable[str]) -> np.ndarray:
        """Each person's place in the model's arrays. Strangers share the last, a newcomer's."""
        return np.array([self._numbers.get(name, len(self.names)) for name in names], np.int64)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def to_json(self) -> dict[str, Any]:
        def plain(items: list[tuple[str, Any]]) -> dict[str, Any]:
            return {key: _plain(value) for key, value in items}

        document = asdict(replace(self, further=()), dict_factory=plain)
        return {"version": _FORMAT_VERSION, **document, "further": [one.to_json() for one in self.further]}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "CrowdModel":
        if document.get("version") != _FORMAT_VERSION:
            raise InputError(
                f"This crowd model has format version {document.get('version')}; upgrade Cristae to read it."
            )
        sight = _with_arrays(document["sight"])
        sight |= {name: Kind(**_with_arrays(sight[name])) for name in ("real", "decoy")}
        return cls(
            names=tuple(document["names"]),
            subject_counts=tuple(document["subject_counts"]),
            sight=Sight(**sight),
            counting=Counting(**_with_arrays(document["counting"])),
            hands=Hands(**_with_arrays(document["hands"])),
            further=tuple(map(cls.from_json, document.get("further", ()))),
        )


def fit_crowd(subjects: Collection[Subject], *, progress: Progress = silent) -> CrowdModel:
    """Learn each person's habits from how they agree with the others, and with any known masks."""
    return fit_surveys(survey_subjects(subjects, progress))


def survey_group(group: Group) -> Survey:
    drawing = draw_group(group)
    return drawing, gather(drawing)


def survey_subjects(subjects: Collection[Subject], progress: Progress) -> Iterator[Survey]:
    """In order of id, so that not even rounding depends on the order given."""
    done = 0
    for survey in in_threads(
        survey_group, in_groups(sorted(subjects, key=lambda each: (len(each.id), each.id)))
    ):
        yield survey
        done += len(survey[0].subject_ids)
        progress(done / len(subjects), f"Compared the outlines of {done:,} of {len(subjects):,} subjects")


def fit_surveys(surveys: Iterable[Survey]) -> CrowdModel:
    numbers: dict[str, int] = {}

    def numbered(drawing: Drawing, piece: Evidence) -> Evidence:
        people = [numbers.setdefault(name, len(numbers)) for name in drawing.annotators]
        return replace(piece, answer_person=np.array(people, np.int64))

    evidence = combine(starmap(numbered, surveys))
    if evidence is None or not numbers:
        return CrowdModel()
    counting = Disputes(evidence).fit(len(numbers))
    sight, real = fit_sight(evidence, counting, len(numbers))
    hands = fit_hands(evidence, real > 0.5, len(numbers))
    counts = np.bincount(evidence.answer_person, minlength=len(numbers))
    return CrowdModel(tuple(numbers), tuple(counts.tolist()), sight, counting, hands)


def _plain(value: Any) -> Any:
    return (
        np.asarray(value).tolist()
        if isinstance(value, np.ndarray | np.generic)
        else list(value)
        if isinstance(value, tuple)
        else value
    )


def _with_arrays(document: dict[str, Any]) -> dict[str, Any]:
    return {key: np.array(value) if isinstance(value, list) else value for key, value in document.items()}
