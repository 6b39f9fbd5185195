"""Outlines, subjects and simulated crowds with known answers."""

from functools import cache

import numpy as np
from skimage.draw import ellipse

from cristae.consensus import Answer, Subject, simulate_answer, simulate_habits
from cristae.instances import match, overlap_table

SHAPE = (60, 100)


def box(left, top, right, bottom):
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]], np.float32)


def painted(*boxes, shape=SHAPE):
    labels = np.zeros(shape, np.int32)
    for label, corners in enumerate(boxes, start=1):
        (left, top), (right, bottom) = corners[[0, 2]].astype(int)
        labels[top:bottom, left:right] = label
    return labels


def answer(name, *outlines, **fields):
    return Answer(
        **{"classification_id": name, "subject_id": "1", "annotator": name, "outlines": outlines} | fields
    )


def subject(*drawings, key="1", shape=SHAPE):
    """One list of outlines for each person; they are named p0, p1, …"""
    return Subject(key, [answer(f"p{index}", *each) for index, each in enumerate(drawings)], shape)


def same_objects(one, other):
    matching = match(overlap_table(one, other), 1.0)
    return matching.fp == matching.fn == 0


def simulated_labels(rng, touching=False):
    labels = np.zeros((150, 200), np.int32)
    for label, cell in enumerate(rng.choice(12, rng.integers(1, 7), replace=False), start=1):
        y, x = 50 * np.array(divmod(cell, 4)) + 25
        labels[ellipse(y, x, *rng.uniform(13, 22, 2))] = label
        if touching:
            labels[y - 25 : y + 25, x : x + 25] *= 20
    return labels


def simulated_subjects(habits, count, *, panel, seed=0, touching=False):
    """Subjects, each seen by `panel` of the people with these habits; and their true masks."""
    rng = np.random.default_rng(seed)
    truths = {str(index): simulated_labels(rng, touching) for index in range(count)}
    subjects = []
    for key, labels in truths.items():
        people = rng.choice(len(habits), panel, replace=False)
        answers = [answer(f"p{each}", *simulate_answer(labels, habits[each], rng)) for each in people]
        subjects.append(Subject(key, answers, labels.shape))
    return subjects, truths


@cache
def simulated_class():
    return simulated_subjects(simulate_habits(15, np.random.default_rng(1)), 80, panel=8)


def count_errors(results, truths, iou=0.5):
    matchings = [match(overlap_table(truth, results[key].labels), iou) for key, truth in truths.items()]
    return sum(each.fp + each.fn for each in matchings)
