from collections.abc import Iterable
from typing import Any

import numpy as np
from django.db import transaction

from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.masks.models import Candidate, MaskVersion
from cristae.annotation.masks.selectors import mask_latest
from cristae.errors import ConflictError, InputError
from cristae.instances import encode_labels
from cristae.instances.by_class import count_class_objects
from cristae.platform.accounts.models import User


def check_mask_fits(subject: Subject, labels: np.ndarray) -> None:
    if labels.shape != subject.patch.shape:
        raise InputError(f"The mask has shape {labels.shape}, but its image has {subject.patch.shape}.")


@transaction.atomic
def mask_append(
    *,
    subject: Subject,
    labels: np.ndarray,
    kind: MaskVersion.Kind,
    base_number: int,
    author: User | None = None,
    object_details: dict[str, Any] | None = None,
    provenance: dict[str, Any] | None = None,
) -> MaskVersion:
    """Add the version after `base_number` (0 for the first). It is a conflict if there is a newer one."""
    check_mask_fits(subject, labels)
    Subject.objects.select_for_update().only("pk").get(pk=subject.pk)
    latest = mask_latest(subject)
    if (latest.number if latest else 0) != base_number:
        raise ConflictError("Someone else has changed this mask in the meantime.")
    return MaskVersion.objects.create(
        subject=subject,
        number=base_number + 1,
        kind=kind,
        author=author,
        data=encode_labels(labels),
        object_count=count_class_objects(labels, project_classes(subject.project_id)),
        object_details=object_details or {},
        provenance=provenance or {},
    )


@transaction.atomic
def candidates_replace(
    *, subject: Subject, source: Candidate.Source, candidates: Iterable[tuple[np.ndarray, float]]
) -> None:
    """Set one source's suggestions: each a mask of the whole patch, with its probability.

    A boolean mask is of the first class. Another class's holds any label of that class.
    """
    subject.candidates.filter(source=source).delete()
    Candidate.objects.bulk_create(
        Candidate(subject=subject, source=source, probability=probability, data=encode_labels(mask))
        for mask, probability in candidates
    )
