from collections import Counter

import pytest

from cristae.annotation.batches import services
from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.opening import batch_open
from cristae.annotation.batches.planning import Draw, MixRow, batch_plan
from cristae.errors import ConflictError, InputError
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.rembi.services import records_describe
from tests.support.factories import make_mask, make_project, make_subject


@pytest.fixture
def draw(project, curator):
    return lambda size, **options: services.batch_draw(project=project, by=curator, size=size, **options)


def patches_of(batch):
    return list(batch.subjects.order_by("pk").values_list("patch_id", flat=True))


def counts_of(batch, *datasets):
    counts = Counter(batch.subjects.values_list("patch__dataset", flat=True))
    return [counts[dataset.pk] for dataset in datasets]


@pytest.mark.parametrize(
    ("gamma", "counts", "gini"), [(0, [4, 36], 0.4), (0.5, [10, 30], 0.25), (1, [20, 20], 0)]
)
def test_gamma_sets_each_datasets_share(stocked, draw, gamma, counts, gini):
    datasets = stocked(25), stocked(225)
    batch = draw(40, gamma=gamma)
    assert counts_of(batch, *datasets) == counts
    assert batch.gini == pytest.approx(gini)


def test_a_target_gini_finds_its_gamma(stocked, draw):
    stocked(25), stocked(225)
    batch = draw(40, target_gini=0.25)
    assert (batch.gini, batch.gamma) == (pytest.approx(0.25), pytest.approx(0.5, abs=0.06))


def test_volumes_and_2d_sets_have_caps_of_their_own(stocked, draw):
    datasets = stocked(50), stocked(50, kind=Dataset.Kind.COLLECTION), stocked(4)
    assert counts_of(draw(100, volume_cap=15, collection_cap=25), *datasets) == [15, 25, 4]


def test_a_seed_repeats_a_draw_and_its_preview(project, stocked, draw):
    datasets = [stocked(count) for count in (7, 30, 100)]
    plan = batch_plan(project=project, draw=Draw(21, seed=5))
    first = draw(21, seed=5)
    patches = patches_of(first)
    assert counts_of(first, *datasets) == plan.batch_counts
    services.batch_delete(batch=first)
    again = draw(21, seed=5)
    assert patches_of(again) == patches != sorted(patches)
    services.batch_delete(batch=again)
    assert set(patches_of(draw(21, seed=6))) != set(patches)


def test_no_patch_is_drawn_twice(stocked, draw):
    dataset = stocked(25)
    labelled = make_subject(dataset, patch=dataset.patches.first(), state=Subject.State.EXCLUDED)
    drawn = [patches_of(draw(10, seed=1)) for _ in range(3)]
    assert [len(patches) for patches in drawn] == [10, 10, 4]
    assert len({labelled.patch_id}.union(*drawn)) == 25
    with pytest.raises(InputError, match="No patch is left"):
        draw(1)
    assert Batch.objects.count() == 3


def test_a_patch_taken_during_the_draw_is_replaced(stocked, draw, monkeypatch):
    dataset = stocked(10)
    choose = services.batch_choose

    def choose_and_lose_one(project, plan):
        chosen = choose(project=project, plan=plan)
        if not Subject.objects.exists():
            make_subject(dataset, patch=Patch.objects.get(pk=chosen[0]))
        return chosen

    monkeypatch.setattr(services, "batch_choose", choose_and_lose_one)
    assert len(patches_of(draw(5))) == 5
    assert (Batch.objects.count(), Subject.objects.count()) == (1, 6)


def test_only_kept_patches_of_this_projects_ordinary_datasets_are_drawn(project, curator, stocked, draw):
    benchmark = stocked(5, is_benchmark=True)
    relative = stocked(5, related_benchmark=benchmark)
    foreign = stocked(5, project=make_project())
    stocked(5, status=Patch.Status.DUPLICATE)
    ordinary = stocked(5)
    with pytest.raises(InputError, match=f"{relative.name} is a benchmark, or related"):
        draw(5, datasets=[relative])
    for dataset in (benchmark, foreign):
        with pytest.raises(ConflictError):
            services.batch_create(project=project, by=curator, patch_ids=[dataset.patches.first().pk])
    assert set(patches_of(draw(100))) == {patch.pk for patch in ordinary.patches.all()}


def test_a_batch_cannot_open_once_its_dataset_is_a_benchmark(stocked, draw):
    dataset = stocked(5)
    batch = draw(5)
    Dataset.objects.update(is_benchmark=True)
    with pytest.raises(ConflictError, match=dataset.name):
        batch_open(batch=batch, channel=Batch.Channel.CLASSROOM)


def test_opening_mixes_in_gold_once_and_fixes_the_settings(stocked, draw):
    dataset = stocked(30)
    for patch in dataset.patches.all()[:5]:
        make_subject(dataset, patch=patch, is_gold=True, state=Subject.State.VERIFIED)
    batch = services.batch_update(batch=draw(20), gold_share=0.1)
    for _ in range(2):
        batch_open(batch=batch, channel=Batch.Channel.CLASSROOM)
    assert batch.subjects.exclude(gold_original=None).count() == 2
    assert services.batch_update(batch=batch, name="Spring", gold_share=0.1).name == "Spring"
    with pytest.raises(ConflictError, match="only its name"):
        services.batch_update(batch=batch, retirement_limit=3)
    with pytest.raises(ConflictError, match="cannot be deleted"):
        services.batch_delete(batch=batch)


def test_a_batch_with_a_mask_cannot_be_deleted(stocked, draw):
    stocked(1)
    batch = draw(1)
    make_mask(batch.subjects.get())
    with pytest.raises(ConflictError, match="cannot be deleted"):
        services.batch_delete(batch=batch)


def test_the_preview_counts_what_is_already_labelled(project, curator, stocked):
    mouse, same_mouse, fly = (
        stocked(20, **records_describe(project=project, by=curator, organism=organism, tissue=tissue))
        for organism, tissue in (("Mus musculus", "Liver"), ("mouse", "liver"), ("Drosophila", ""))
    )
    for patch in mouse.patches.all()[:10]:
        make_subject(mouse, patch=patch, state=Subject.State.VERIFIED)
    plan = batch_plan(project=project, draw=Draw(20, datasets=[same_mouse, fly]))
    assert (plan.gini_before, plan.gini, plan.gini_after) == pytest.approx((2 / 3, 0, 0))
    assert plan.organisms[0] == MixRow("Mus musculus", 1, 0.5, 2 / 3)
    assert plan.tissues == [MixRow("Liver", 1, 0.5, 2 / 3), MixRow("Not stated", 0, 0.5, 1 / 3)]


def test_the_preview_says_what_it_cannot_do(project, stocked):
    stocked(2), stocked(100)
    plan = batch_plan(project=project, draw=Draw(50, target_gini=0.1, volume_cap=30))
    assert plan.notes == [
        "The caps allow only 32 more patches, not 50.",
        "No γ gives a Gini coefficient of 0.1 here; the nearest is 0.44.",
    ]
