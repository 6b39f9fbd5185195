import numpy as np
import pytest

from cristae.consensus import Answer, Subject, drawing, merge_crowd, merging
from tests.support.consensus import SHAPE, box


@pytest.mark.parametrize("budget", [0, 2_000])
def test_results_are_the_same_when_outlines_wait_on_disk(monkeypatch, budget):
    def subject(number):
        outlines = (box(10, 10, 30 + number, 30),)
        return Subject(str(number), [Answer(name, str(number), name, outlines) for name in "abc"], SHAPE)

    subjects = [subject(number) for number in range(6)]
    monkeypatch.setattr(drawing, "_OUTLINES_PER_GROUP", 1)
    in_memory = merge_crowd(subjects).subjects
    monkeypatch.setattr(merging, "_SURVEY_BYTES_IN_MEMORY", budget)
    for name, result in merge_crowd(subjects).subjects.items():
        assert result.objects == in_memory[name].objects
        assert np.array_equal(result.labels, in_memory[name].labels)
