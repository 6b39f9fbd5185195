from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cristae.annotation.crowd.models import Annotator, Classification
from cristae.annotation.crowd.outlines import decode_outlines, encode_outlines
from cristae.errors import InputError
from tests.support.crowd import START, box, classify, received, record
from tests.support.factories import make_batch, make_dataset, make_project


@pytest.fixture
def subjects(project):
    return list(make_batch(make_dataset(project)).subjects.order_by("pk"))


@given(st.lists(arrays(np.float32, st.tuples(st.integers(0, 9), st.just(2))), max_size=5))
def test_outlines_survive_storage(outlines):
    read = decode_outlines(memoryview(encode_outlines(outlines)))
    assert [outline.tobytes() for outline in read] == [outline.tobytes() for outline in outlines]


def test_recording_again_adds_nothing(project, subjects):
    items = [received(subject, person, [box(1, 2, 30, 40)]) for subject in subjects for person in "ab"]
    assert record(project, *items, items[0]).added == 6
    again = record(project, *items)
    assert (again.added, again.known, Classification.objects.count()) == (0, 6, 6)
    subjects[0].refresh_from_db()
    assert subjects[0].annotator_count == 2


@pytest.mark.parametrize("minutes", [(1, 2, 3), (3, 2, 1), (2, 3, 1)])
def test_only_the_earliest_answer_counts_whenever_it_arrives(subjects, minutes):
    for minute in minutes:
        classify(subjects[0], "a", confidence=minute, created_at=START + timedelta(minutes=minute))
    subjects[0].refresh_from_db()
    assert (subjects[0].annotator_count, Classification.objects.count()) == (1, 3)
    assert Classification.objects.get(counted=True).confidence == 1


def test_a_later_export_fills_in_the_name(project, subjects):
    item = received(subjects[0], "a")
    record(project, replace(item, annotator_name=""))
    record(project, item)
    record(project, replace(item, annotator_name=""))
    assert Annotator.objects.get().name == "a"


def test_queries_do_not_grow_with_the_answers(project, subjects, django_assert_max_num_queries):
    items = [received(subject, f"p{number}") for subject in subjects for number in range(20)]
    with django_assert_max_num_queries(22):
        record(project, *items)


def test_a_foreign_subject_stores_nothing(project, subjects):
    foreign = make_batch(make_dataset(make_project()), 1).subjects.get()
    with pytest.raises(InputError, match="none of this project's batches"):
        record(project, received(subjects[0], "a"), received(foreign, "a"))
    assert not Annotator.objects.exists()


def test_text_that_a_database_refuses_is_cleaned(project, subjects):
    item = replace(received(subjects[0], "a\0" + "b" * 300), metadata={"agent\0": ["x\0y", 1]})
    record(project, item)
    assert Classification.objects.get().metadata == {"agent": ["xy", 1]}


def test_json_that_a_database_refuses_is_kept_as_text(project, subjects):
    record(project, replace(received(subjects[0], "a"), metadata={"agent": "\ud83d"}))
    assert Classification.objects.get().metadata == '{"agent": "\\ud83d"}'
