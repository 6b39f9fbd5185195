from .classes import ClassConsensus, draw_classes, fit_classes, merge_classes, should_retire_classes
from .drawing import draw_outlines
from .merging import (
    AnnotatorScore,
    CrowdResult,
    merge_crowd,
    merge_subject,
    merge_subjects,
)
from .model import CrowdModel, Skill, fit_crowd
from .records import Answer
from .retirement import should_retire
from .simulation import Habits, simulate_answer, simulate_habits
from .subjects import METHODS, Candidate, Consensus, ConsensusObject, Subject, first_answers
from .volumes import merge_volumes

__all__ = [
    "METHODS",
    "AnnotatorScore",
    "Answer",
    "Candidate",
    "ClassConsensus",
    "Consensus",
    "ConsensusObject",
    "CrowdModel",
    "CrowdResult",
    "Habits",
    "Skill",
    "Subject",
    "draw_classes",
    "draw_outlines",
    "first_answers",
    "fit_classes",
    "fit_crowd",
    "merge_classes",
    "merge_crowd",
    "merge_subject",
    "merge_subjects",
    "merge_volumes",
    "should_retire",
    "should_retire_classes",
    "simulate_answer",
    "simulate_habits",
]
