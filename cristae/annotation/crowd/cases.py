"""Subjects with all that is known about them, in the form that the consensus library takes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cristae import consensus
from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.classes.selectors import batch_classes, project_classes
from cristae.annotation.crowd.models import Classification, Crowd
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.masks.selectors import masks_latest
from cristae.instances.by_class import first_classes
from cristae.instances.classes import CLASS_STRIDE, DEFAULT_CLASSES, Classes
from cristae.platform.accounts.models import Project

Result = consensus.Consensus | consensus.ClassConsensus
PROOFREAD_STATES = (Subject.State.VERIFYING, Subject.State.VERIFIED)


@dataclass
class Case:
    """`classifications` are those that count, oldest first. `known` is the gold or proofread mask.

    `classes` are those that the batch asks for, which may be fewer than the `project_classes`.
    """

    subject: Subject
    batch: Batch
    classifications: list[Classification]
    known: MaskVersion | None
    project_classes: Classes = DEFAULT_CLASSES

    @cached_property
    def classes(self) -> Classes:
        return batch_classes(self.batch, self.project_classes)

    @cached_property
    def evidence(self) -> consensus.Subject:
        return consensus.Subject(
            id=str(self.subject.pk),
            answers=[classification.answer for classification in self.classifications],
            shape=self.subject.patch.shape,
            known_mask=first_classes(self.known.labels, len(self.classes), self.project_classes)
            if self.known
            else None,
            classes=self.classes,
        )

    @property
    def is_gold_copy(self) -> bool:
        return self.subject.gold_original_id is not None


def cases_of(subject_ids: Collection[int]) -> list[Case]:
    subjects = list(
        Subject.objects.filter(pk__in=subject_ids).select_related("patch", "batch").order_by("pk")
    )
    counted = Classification.objects.filter(subject__in=subject_ids, counted=True)
    classifications = defaultdict(list)
    for row in counted.defer("annotations", "metadata").order_by("created_at", "external_id"):
        classifications[row.subject_id].append(row)
    holders = {subject.pk: subject.gold_original_id or subject.pk for subject in subjects}
    proofread = Subject.objects.filter(pk__in=holders.values(), state__in=PROOFREAD_STATES)
    known = {mask.subject_id: mask for mask in masks_latest(proofread)}
    classes = {project: project_classes(project) for project in {subject.project_id for subject in subjects}}
    return [
        Case(
            subject,
            subject.batch,
            classifications[subject.pk],
            known.get(holders[subject.pk]),
            classes[subject.project_id],
        )
        for subject in subjects
        if subject.batch
    ]


def stored_model(project: Project) -> consensus.CrowdModel:
    document = Crowd.objects.filter(project=project).values_list("model", flat=True).first()
    return consensus.CrowdModel.from_json(document) if document else consensus.CrowdModel()


def merged(
    questions: Iterable[tuple[Case, consensus.Subject]], model: consensus.CrowdModel
) -> Iterator[Result]:
    """The consensus of each piece of evidence, by the method of its case's batch. Tell them apart by id."""
    by_method = defaultdict(list)
    for case, evidence in questions:
        by_method[case.batch.consensus_method].append(evidence)
    for method, subjects in by_method.items():
        yield from consensus.merge_classes(subjects, model, method=method)


def whole_candidates(result: Result) -> Iterator[tuple[np.ndarray, float]]:
    """Each rejected outline as a mask of the whole patch, in its class's first label, and its chance."""
    for candidate in result.candidates:
        whole = np.zeros(result.shape, np.int32)
        height, width = candidate.mask.shape
        whole[candidate.top : candidate.top + height, candidate.left : candidate.left + width] = (
            candidate.mask
        )
        yield whole * (candidate.class_index * CLASS_STRIDE + 1), candidate.probability
