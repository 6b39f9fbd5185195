from django.dispatch import Signal

subjects_retired = Signal()
"""Sent with `batch` and `subject_ids` inside the transaction that retires them. Queue a job for slow work."""

subjects_updated = Signal()
"""Sent by a job with `cases` and `model` once those subjects' consensus is up to date."""

annotator_erased = Signal()
"""Sent with `annotator` inside the transaction that erases who they were."""
