from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from django.db import transaction
from django.db.models import Min

from cristae.annotation.crowd.cases import Case, merged
from cristae.annotation.crowd.models import Classification
from cristae.annotation.scoring.mistakes import KINDS, find_mistakes
from cristae.annotation.scoring.models import PartialConsensus, Score, SubjectConfusion
from cristae.consensus import Answer, CrowdModel, draw_classes
from cristae.instances import Overlaps, encode_labels, match
from cristae.instances.by_class import class_overlaps, pairwise_confusion
from cristae.instances.classes import Classes, class_confusion, class_map

# A subject that a fault left open for hundreds of answers must not cost their square.
_MOST_COMPARED = 20
_LEAST_SENSITIVITY = 0.35


def scores_update(*, cases: list[Case], model: CrowdModel) -> None:
    """Score these subjects' answers afresh: against experts at once, against the others once retired."""
    cases = [case for case in cases if case.known or case.subject.retired_at or case.is_gold_copy]
    if not cases:
        return
    seen_before = _gold_seen_before(cases)
    scores = [*_against_experts(cases), *_against_others(cases, model)]
    partial = list(_partial_consensus(cases, model))
    confusions = list(_between_annotators(cases))
    ids = [case.subject.pk for case in cases]
    with transaction.atomic():
        Score.objects.filter(subject__in=ids).delete()
        Score.objects.bulk_create(score for score in scores if score.classification_id not in seen_before)
        PartialConsensus.objects.filter(subject__in=ids).delete()
        PartialConsensus.objects.bulk_create(partial)
        SubjectConfusion.objects.bulk_create(
            confusions, update_conflicts=True, unique_fields=["subject"], update_fields=["pixels"]
        )


def _between_annotators(cases: list[Case]) -> Iterator[SubjectConfusion]:
    for case in cases:
        classes, answers = case.classes, list(case.evidence.answers)[:_MOST_COMPARED]
        if len(classes) > 1 and len(answers) > 1:
            maps = [class_map(draw_classes(one, case.evidence.shape, classes), classes) for one in answers]
            yield SubjectConfusion(
                subject=case.subject, pixels=pairwise_confusion(maps, len(classes)).tolist()
            )


def _gold_seen_before(cases: list[Case]) -> set[int]:
    """Zooniverse may show someone the same gold in two batches, by when they may have seen its answer."""
    gold = [case for case in cases if case.is_gold_copy]
    answers = Classification.objects.filter(subject__patch__in=[case.subject.patch_id for case in gold])
    firsts = answers.values_list("subject__patch", "annotator").annotate(Min("created_at"))
    first = {(patch, annotator): time for patch, annotator, time in firsts}
    return {
        row.pk
        for case in gold
        for row in case.classifications
        if row.created_at > first[case.subject.patch_id, row.annotator_id]
    }


def _against_experts(cases: list[Case]) -> Iterator[Score]:
    for case in cases:
        if (right := case.evidence.known_mask) is not None:
            reference = Score.Reference.GOLD if case.is_gold_copy else Score.Reference.PROOFREAD
            for row in case.classifications:
                yield _score(row, right, case.classes, reference=reference, is_best=True, mask=case.known)


def _against_others(cases: list[Case], model: CrowdModel) -> Iterator[Score]:
    questions, asked = [], {}
    for case in cases:
        answers = list(case.evidence.answers)
        if not case.subject.retired_at:
            continue
        for index, row in enumerate(case.classifications):
            others = (answers[:index] + answers[index + 1 :])[:_MOST_COMPARED]
            if not _can_judge(others, model):
                continue
            questions.append((case, replace(case.evidence, id=str(row.pk), answers=others, known_mask=None)))
            asked[str(row.pk)] = case, row
    for result in merged(questions, model):
        (case, row), right = asked[result.subject_id], result.labels
        fields = {"is_best": case.known is None, "others_data": encode_labels(right)}
        yield _score(row, right, case.classes, reference=Score.Reference.OTHERS, **fields)


def _can_judge(answers: list[Answer], model: CrowdModel) -> bool:
    """Nobody should be told that they missed what only a scribbler drew."""
    skills = (model.skills.get(answer.annotator) for answer in answers)
    return any(skill is None or skill.sensitivity >= _LEAST_SENSITIVITY for skill in skills)


def _partial_consensus(cases: list[Case], model: CrowdModel) -> Iterator[PartialConsensus]:
    questions, asked = [], {}
    for case in cases:
        if (right := case.evidence.known_mask) is None or not case.subject.retired_at:
            continue
        for count in range(1, min(len(case.classifications), _MOST_COMPARED) + 1):
            name, answers = f"{case.subject.pk}/{count}", list(case.evidence.answers)[:count]
            questions.append((case, replace(case.evidence, id=name, answers=answers, known_mask=None)))
            asked[name] = case, right
    for result in merged(questions, model):
        case, right = asked[result.subject_id]
        counts = _counts(class_overlaps(right, result.labels, case.classes))
        yield PartialConsensus(subject=case.subject, annotators=result.annotators, **counts)


def _score(row: Classification, right: np.ndarray, classes: Classes, **fields: object) -> Score:
    drawn = draw_classes(row.answer, (right.shape[0], right.shape[1]), classes)
    overlaps = class_overlaps(right, drawn, classes)
    if len(classes) > 1:
        fields["confusion"] = class_confusion(right, drawn, classes).tolist()
    mistakes = Counter(mistake.kind for mistake in find_mistakes(overlaps, match(overlaps)))
    return Score(
        classification_id=row.pk,
        annotator_id=row.annotator_id,
        subject_id=row.subject_id,
        iou=overlaps.foreground_iou,
        **_counts(overlaps),
        **{kind: mistakes[kind] for kind in KINDS},
        **fields,
    )


def _counts(overlaps: Overlaps) -> dict[str, int]:
    return {
        "right_objects": len(overlaps.truth_ids),
        "drawn_objects": len(overlaps.predicted_ids),
        "matched_50": match(overlaps, 0.5).tp,
        "matched_75": match(overlaps, 0.75).tp,
    }
