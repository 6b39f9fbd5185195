from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction
from django.db.models import F
from django.utils import timezone

from cristae.annotation.batches.models import Subject
from cristae.platform.core.compiled import compiled, compiled_create, compiled_insert, compiled_update
from cristae.platform.datasets.models import Patch
from tests.support.factories import make_batch, make_dataset, make_patch


def matching(*, ids, since, token):
    rows = Subject.objects.filter(pk__in=ids, created_at__gte=since).exclude(token=token)
    return rows.select_related("batch").order_by("pk")


def test_a_compiled_query_gives_what_the_orm_gives(project, django_assert_num_queries):
    first, second, third = make_batch(make_dataset(project)).subjects.order_by("pk")
    quick, hour = compiled(matching), timedelta(hours=1)
    for ids, since, expected in [
        ([first.pk], first.created_at, [first]),
        ([second.pk], first.created_at, [second]),
        ([third.pk], first.created_at, []),
        ([first.pk], first.created_at + hour, []),
        ([first.pk, second.pk, third.pk], first.created_at, [first, second]),
    ]:
        with django_assert_num_queries(1):
            found = quick(ids=ids, since=since, token=third.token)
            described = [(row.token, row.created_at, row.batch.early_retirement) for row in found]
        assert described == [(row.token, row.created_at, True) for row in expected]


def test_a_compiled_update_changes_only_its_rows(project):
    subjects = make_batch(make_dataset(project)).subjects.order_by("pk")
    ids = [subject.pk for subject in subjects]

    @compiled_update
    def count(*, ids, gain):
        return Subject.objects.filter(pk__in=ids), {"annotator_count": F("annotator_count") + gain}

    assert [count(ids=ids[:1], gain=1), count(ids=ids[1:2], gain=2), count(ids=ids[1:], gain=4)] == [1, 1, 2]
    assert list(subjects.values_list("annotator_count", flat=True)) == [1, 6, 4]


def test_a_query_that_reads_the_clock_is_refused(db):
    with pytest.raises(TypeError, match="Make it an argument"):
        compiled(lambda: Subject.objects.filter(created_at__lt=timezone.now()))()


def test_a_compiled_insert_writes_when_run_and_passes_over_conflicts(project):
    dataset = make_dataset(project)
    make_patch(dataset, (8, 8), features=["first"])
    # More rows than SQLite takes in one statement.
    rows = [Patch(dataset=dataset, index=n, y0=0, y1=8, x0=0, x1=8, features=[n / 2]) for n in range(200)]
    insert = compiled_insert(rows)
    assert dataset.patches.count() == 1
    insert()
    stored = dataset.patches.order_by("index").values_list("features", "resembles")
    assert list(stored) == [(["first"], None), *(([n / 2], None) for n in range(1, 200))]


@pytest.mark.parametrize("count", [0, 1, 2])
def test_created_rows_are_stored_whole_and_know_their_ids(project, count):
    dataset = make_dataset(project)
    places = {"y0": 0, "y1": 8, "x0": 0, "x1": 8}
    rows = [Patch(dataset=dataset, index=n, features=[n / 2, "µ'%s"], **places) for n in range(count)]
    compiled_create(rows)
    stored = dataset.patches.order_by("index").values_list("pk", "features", "resembles")
    assert list(stored) == [(row.pk, [row.index / 2, "µ'%s"], None) for row in rows]
    for row in rows:
        with pytest.raises(IntegrityError), transaction.atomic():
            compiled_create([Patch(dataset=dataset, index=row.index, **places)])
