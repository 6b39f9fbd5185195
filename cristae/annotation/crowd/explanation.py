"""Why a subject has the mask that it has."""

from dataclasses import dataclass

import numpy as np

from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd.cases import cases_of, merged, stored_model, whole_candidates
from cristae.annotation.crowd.models import Classification
from cristae.annotation.masks.models import Candidate, MaskVersion
from cristae.consensus import Skill, draw_classes
from cristae.instances import Matching, match
from cristae.instances.by_class import class_of, class_overlaps
from cristae.instances.classes import DEFAULT_CLASSES, Classes, class_map


@dataclass(frozen=True)
class Contribution:
    """One answer, with its agreement with the result and what the crowd model believes of its author."""

    classification: Classification
    agreement: Matching
    skill: Skill | None


@dataclass(frozen=True)
class Finding:
    """An object of the result, or with no `label` a rejected one. `voters` outlined most of it."""

    label: int | None
    mask: np.ndarray
    probability: float
    voters: int
    class_index: int = 0


@dataclass(frozen=True)
class Explanation:
    """`is_provisional` while no consensus is stored: the result is then that of the answers so far."""

    labels: np.ndarray
    method: str
    is_provisional: bool
    votes: np.ndarray
    objects: list[Finding]
    rejected: list[Finding]
    contributions: list[Contribution]
    known: MaskVersion | None
    classes: Classes = DEFAULT_CLASSES


def subject_explanation(subject: Subject) -> Explanation:
    """For a subject of a batch."""
    (case,) = cases_of([subject.pk])
    model, shape = stored_model(subject.project), subject.patch.shape
    stored = subject.masks.filter(kind=MaskVersion.Kind.CONSENSUS).order_by("number").last()
    labels, method = np.zeros(shape, np.int32), case.batch.consensus_method
    probabilities: dict[int, float] = {}
    rejected: list[tuple[np.ndarray, float]] = []
    if stored:
        labels, method = stored.labels, stored.provenance.get("method", method)
        probabilities = {int(label): item["probability"] for label, item in stored.object_details.items()}
        candidates = subject.candidates.filter(source=Candidate.Source.CROWD).order_by("-probability", "pk")
        rejected = [(candidate.labels, candidate.probability) for candidate in candidates]
    elif case.classifications:
        result = next(merged([(case, case.evidence)], model))
        labels, rejected = result.labels, list(whole_candidates(result))
        probabilities = {found.label: found.probability for found in result.objects}

    rows = subject.classifications.select_related("annotator").defer("annotations", "metadata")
    classes = case.classes
    drawings = {row: draw_classes(row.answer, shape, classes) for row in rows.order_by("created_at", "pk")}
    ballots = [class_map(drawing, classes) for row, drawing in drawings.items() if row.counted]

    def finding(label: int | None, pixels: np.ndarray, probability: float) -> Finding:
        mask, index = pixels > 0, class_of(label or int(pixels.max()), classes)
        shares = (np.count_nonzero(ballot[mask] == index + 1) for ballot in ballots)
        voters = sum(2 * share > np.count_nonzero(mask) for share in shares)
        return Finding(label, mask, probability, int(voters), index)

    return Explanation(
        labels=labels,
        method=method,
        is_provisional=stored is None,
        votes=sum((ballot > 0 for ballot in ballots), np.zeros(shape, np.int32)),
        objects=[finding(label, labels == label, chance) for label, chance in sorted(probabilities.items())],
        rejected=[finding(None, mask, chance) for mask, chance in rejected],
        contributions=[
            Contribution(
                row, match(class_overlaps(labels, drawing, classes)), model.skills.get(str(row.annotator_id))
            )
            for row, drawing in drawings.items()
        ],
        known=case.known,
        classes=classes,
    )
