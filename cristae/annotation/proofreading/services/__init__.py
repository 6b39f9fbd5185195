from cristae.annotation.proofreading.services.claims import (
    LARGEST_CHUNK,
    chunk_claim,
    claims_release,
    skips_clear,
    subject_skip,
)
from cristae.annotation.proofreading.services.drafts import draft_discard, draft_save
from cristae.annotation.proofreading.services.subjects import (
    gold_start,
    subject_comment,
    subject_exclude,
    subject_from_prediction,
    subject_mark_gold,
    subject_question,
    subject_reopen,
)
from cristae.annotation.proofreading.services.verdicts import mask_restore, mask_submit

__all__ = [
    "LARGEST_CHUNK",
    "chunk_claim",
    "claims_release",
    "draft_discard",
    "draft_save",
    "gold_start",
    "mask_restore",
    "mask_submit",
    "skips_clear",
    "subject_comment",
    "subject_exclude",
    "subject_from_prediction",
    "subject_mark_gold",
    "subject_question",
    "subject_reopen",
    "subject_skip",
]
