"""Merging answers into masks, by either method, and scoring annotators against the result."""

import pickle
import tempfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import IO

import numpy as np

from cristae.consensus.drawing import Drawing, in_groups
from cristae.consensus.model import CrowdModel, Survey, fit_surveys, survey_group, survey_subjects
from cristae.consensus.paper import decide_by_majority
from cristae.consensus.parallel import in_threads
from cristae.consensus.regions import Regions, overlapping_pairs, without_overlap
from cristae.consensus.subjects import METHODS, Consensus, Shapes, Subject
from cristae.consensus.weighted.deciding import decide_by_skill
from cristae.consensus.weighted.evidence import Evidence
from cristae.errors import InputError
from cristae.instances.matching import assign, f1_score
from cristae.progress import Progress, portion, silent

_SURVEY_BYTES_IN_MEMORY = 96 * 1024**2


@dataclass(frozen=True)
class AnnotatorScore:
    """One person's objects against the consensus at IoU 0.5, pooled over their subjects."""

    subjects: int = 0
    matched: int = 0
    false: int = 0
    missed: int = 0

    @property
    def f1(self) -> float:
        return f1_score(self.matched, self.false, self.missed)


@dataclass(frozen=True)
class CrowdResult:
    model: CrowdModel
    subjects: dict[str, Consensus]
    annotators: dict[str, AnnotatorScore]


def merge_crowd(
    subjects: Collection[Subject], *, method: str = "weighted", progress: Progress = silent
) -> CrowdResult:
    """Learn everyone's skill from these subjects, then merge each. No order of the input matters."""
    with tempfile.SpooledTemporaryFile(max_size=1) as scratch:  # made on first use
        model, groups = fit_and_merge(subjects, scratch, method=method, progress=progress)
        results = {consensus.subject_id: consensus for group in groups for consensus in group}
    in_given_order = {subject.id: results[subject.id] for subject in subjects}
    return CrowdResult(model, in_given_order, score_annotators(results.values()))


def fit_and_merge(
    subjects: Collection[Subject], scratch: IO[bytes], *, method: str, progress: Progress
) -> tuple[CrowdModel, Iterator[list[Consensus]]]:
    """The model, and results group by group. A large crowd waits in `scratch`, a private empty file."""
    _check_method(method)

    waiting: list[Survey] = []

    def kept(surveys: Iterable[Survey]) -> Iterator[Survey]:
        size = 0
        for survey in surveys:
            waiting.append(survey)
            size += survey[0].nbytes
            while waiting and size > _SURVEY_BYTES_IN_MEMORY:
                pickle.dump(waiting.pop(0), scratch, pickle.HIGHEST_PROTOCOL)
            yield survey

    def reloaded(end: int) -> Iterator[Survey]:
        scratch.seek(0)
        while scratch.tell() < end:
            yield pickle.load(scratch)
        while waiting:
            yield waiting.pop(0)

    model = fit_surveys(kept(survey_subjects(subjects, portion(progress, 0, 0.5))))
    groups = in_threads(lambda survey: _merge(*survey, model, method), reloaded(scratch.tell()))
    return model, _reported(groups, len(subjects), portion(progress, 0.6, 1))


def merge_subject(
    subject: Subject, model: CrowdModel | None = None, *, method: str = "weighted"
) -> Consensus:
    """Merge one subject with a stored model. People that it does not know count as typical."""
    return next(merge_subjects([subject], model, method=method))


def merge_subjects(
    subjects: Collection[Subject],
    model: CrowdModel | None = None,
    *,
    method: str = "weighted",
    progress: Progress = silent,
) -> Iterator[Consensus]:
    """`merge_subject` for each in turn, but many times faster."""
    _check_method(method)
    known = model or CrowdModel()
    groups = in_threads(lambda group: _merge(*survey_group(group), known, method), in_groups(subjects))
    return chain.from_iterable(_reported(groups, len(subjects), progress))


def score_annotators(results: Iterable[Consensus]) -> dict[str, AnnotatorScore]:
    totals: dict[str, tuple[int, int, int, int]] = {}
    for consensus in results:
        for name, (matched, false, missed) in consensus.agreement.items():
            so_far = totals.get(name, (0, 0, 0, 0))
            totals[name] = (so_far[0] + 1, so_far[1] + matched, so_far[2] + false, so_far[3] + missed)
    return {name: AnnotatorScore(*totals[name]) for name in sorted(totals)}


def _check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no consensus method {method!r}; choose {' or '.join(METHODS)}.")


def _reported(groups: Iterable[list[Consensus]], total: int, progress: Progress) -> Iterator[list[Consensus]]:
    done = 0
    for group in groups:
        yield group
        done += len(group)
        progress(done / total, f"Merged {done:,} of {total:,} subjects")


def _merge(drawing: Drawing, evidence: Evidence, model: CrowdModel, method: str) -> list[Consensus]:
    if method == "paper":
        return list(_results(drawing, *decide_by_majority(drawing)))
    return list(_results(drawing, *decide_by_skill(drawing, evidence, model)))


def _results(drawing: Drawing, accepted: Shapes, rejected: Shapes, doubts: np.ndarray) -> Iterator[Consensus]:
    accepted = _likeliest_first(accepted)
    accepted = _likeliest_first(
        replace(accepted, regions=without_overlap(accepted.regions, accepted.subjects))
    )
    rejected = _likeliest_first(rejected)
    edges = np.arange(len(drawing.subject_ids) + 1)
    objects, candidates = (
        np.searchsorted(shapes.subjects, edges).tolist() for shapes in (accepted, rejected)
    )
    counts, answers = _agreement(drawing, accepted), drawing.answer_starts.tolist()
    for index, (height, width) in enumerate(drawing.shapes.tolist()):
        agreement = {drawing.annotators[k]: counts[k] for k in range(*answers[index : index + 2])}
        yield Consensus(
            subject_id=drawing.subject_ids[index],
            shape=(height, width),
            strength=sum(f1_score(*each) for each in agreement.values()) / max(len(agreement), 1),
            doubt=float(doubts[index]),
            agreement=agreement,
            _accepted=(accepted, range(*objects[index : index + 2])),
            _rejected=(rejected, range(*candidates[index : index + 2])),
        )


def _likeliest_first(shapes: Shapes) -> Shapes:
    order = np.lexsort((-shapes.probabilities.round(6), shapes.subjects))
    return shapes.take(order[shapes.regions.areas[order] > 0])


def _agreement(drawing: Drawing, accepted: Shapes) -> list[tuple[int, int, int]]:
    """Each answer's matched, false and missed objects."""
    count = len(drawing.outlines)
    subjects = np.concatenate([drawing.subject_of, accepted.subjects])
    both = Regions.join([drawing.outlines, accepted.regions])
    pairs = overlapping_pairs(both, subjects, (np.arange(len(both)) < count).astype(np.int64))
    close = pairs.ious >= 0.5
    outlines, objects = pairs.first[close], pairs.second[close]
    # Everyone is matched at once: each answer has its own copy of each object.
    copies = np.unique(objects << 32 | drawing.answer_of[outlines], return_inverse=True)[1]
    chosen = outlines[assign(outlines, copies, pairs.ious[close])]
    matched = np.bincount(drawing.answer_of[chosen], minlength=len(drawing.annotators))
    drawn = np.bincount(drawing.answer_of, minlength=len(drawing.annotators))
    present = np.bincount(accepted.subjects, minlength=len(drawing.subject_ids))[drawing.subject_of_answer]
    return list(zip(matched.tolist(), (drawn - matched).tolist(), (present - matched).tolist(), strict=True))
