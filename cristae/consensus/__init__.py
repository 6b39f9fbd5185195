"""From many people's outlines to one mask."""

from cristae.consensus.drawing import draw_outlines
from cristae.consensus.merging import (
    METHODS,
    AnnotatorScore,
    CrowdResult,
    merge_crowd,
    merge_subject,
    merge_subjects,
)
from cristae.consensus.model import CrowdModel, Skill, fit_crowd
from cristae.consensus.records import Answer
from cristae.consensus.retirement import should_retire
from cristae.consensus.simulation import Habits, simulate_answer, simulate_habits
from cristae.consensus.subjects import Candidate, Consensus, ConsensusObject, Subject, first_answers
from cristae.consensus.volumes import merge_volumes

__all__ = [
    "METHODS",
    "AnnotatorScore",
    "Answer",
    "Candidate",
    "Consensus",
    "ConsensusObject",
    "CrowdModel",
    "CrowdResult",
    "Habits",
    "Skill",
    "Subject",
    "draw_outlines",
    "first_answers",
    "fit_crowd",
    "merge_crowd",
    "merge_subject",
    "merge_subjects",
    "merge_volumes",
    "should_retire",
    "simulate_answer",
    "simulate_habits",
]
