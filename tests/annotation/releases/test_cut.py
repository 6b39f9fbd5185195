import errno

import numpy as np
import pytest
import tifffile

from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd.models import Annotator
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.proofreading.services import mask_submit
from cristae.annotation.releases import selectors, services
from cristae.annotation.releases.folders import release_folder
from cristae.annotation.releases.models import Release
from cristae.errors import ConflictError, InputError
from cristae.imaging.cem import find_pairs
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.models import Job
from tests.support.crowd import classify
from tests.support.factories import (
    make_batch,
    make_dataset,
    make_mask,
    make_patch,
    make_project,
    make_subject,
)
from tests.support.releases import cut, make_verified, manifest_of, verify_slices

EMPTY = np.zeros((224, 224), np.int32)


@pytest.fixture
def dataset(project):
    return make_dataset(project, name="liver")


def card_of(release):
    return (release.path / "README.md").read_text("utf-8")


def test_it_takes_the_newest_mask_of_verified_subjects_only(project, dataset):
    wanted = make_verified(dataset, is_gold=True)
    newest = make_mask(wanted, EMPTY, MaskVersion.Kind.VERIFICATION)
    for state in set(Subject.State) - {Subject.State.VERIFIED}:
        make_mask(make_subject(dataset, state=state))
    make_verified(dataset, patch=wanted.patch, gold_original=wanted)
    benchmark = make_dataset(project, is_benchmark=True)
    make_verified(benchmark)
    make_verified(make_dataset(project, related_benchmark=benchmark))
    make_verified(make_dataset(make_project()))

    release = cut(project)
    assert list(release.masks.all()) == [newest]
    assert (release.version, release.mask_count, release.object_count) == (1, 1, 0)


def test_versions_count_within_a_project_and_cannot_change(project, dataset):
    make_verified(dataset)
    other = make_verified(make_dataset(make_project())).project
    releases = [cut(project), cut(other), cut(project)]
    assert [release.version for release in releases] == [1, 1, 2]
    for attempt in (releases[0].save, releases[0].delete):
        with pytest.raises(ConflictError, match="cannot be changed"):
            attempt()


def test_there_must_be_something_to_release(project, curator):
    for attempt in (services.release_start, services.release_cut):
        with pytest.raises(InputError, match="no verified masks"):
            attempt(project=project, by=curator)


def test_pressing_twice_or_running_twice_gives_one_release(project, dataset, curator, run_jobs):
    make_verified(dataset)
    job = services.release_start(project=project, by=curator, notes="one")
    assert services.release_start(project=project, by=curator, notes="two") == job
    run_jobs()
    Job.objects.filter(pk=job.pk).update(status=Job.Status.QUEUED)
    [again] = run_jobs()
    assert again.result == {"release": Release.objects.get().pk, "version": 1}


def test_a_full_disk_leaves_no_row_and_no_files(project, dataset, curator, run_jobs, monkeypatch, settings):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    make_verified(dataset)
    monkeypatch.setattr(services, "write_manifest", full)
    services.release_start(project=project, by=curator)
    [job] = run_jobs()
    assert "disk is full" in job.message
    assert not Release.objects.exists()
    assert not list((settings.FILES_ROOT / "releases").iterdir())


def test_of_two_cuts_at_once_the_later_gives_way(project, dataset, settings):
    def overtake(fraction, message):
        if fraction and not Release.objects.exists():
            cut(project)

    make_verified(dataset)
    with pytest.raises(ConflictError, match="Someone else cut release 1"):
        cut(project, progress=overtake)
    assert list((settings.FILES_ROOT / "releases").iterdir()) == [Release.objects.get().path.parent]


def test_awkward_names_and_mixed_binning_get_folders_of_their_own(project):
    for name in ("a b", "A_b", "manifest.json", "Zürich 5µm-LOC-1", "肝"):
        make_verified(make_dataset(project, name=name))
    mixed = make_dataset(project, name="mixed")
    make_verified(mixed)
    make_verified(mixed, EMPTY[::2, ::2], patch=make_patch(mixed, index=0, binning=2))
    release = cut(project)
    plain = ["a_b", "A_b_2", "manifest.json_2", "Zurich_5um_LOC-1", "dataset", "mixed"]
    assert release.pixel_sizes_nm == {**dict.fromkeys(plain, 8), "mixed_bin2": 16}
    assert {pair.source for pair in find_pairs(release.path)} == set(release.pixel_sizes_nm)


def test_review_is_reported_as_it_happened_not_as_it_is_set_now(project, dataset):
    make_verified(dataset)
    make_verified(dataset, provenance={"experts": 3, "settled_on": 1})
    assert "lowered" not in card_of(cut(project))

    make_verified(dataset, provenance={"experts": 1})
    make_verified(dataset, provenance={"experts": 2, "settled_on": 1})
    imported = make_subject(dataset, state=Subject.State.VERIFIED, origin=Subject.Origin.IMPORTED)
    make_mask(imported, kind=MaskVersion.Kind.IMPORTED, provenance={"file": "/private/labels.tif"})
    release = cut(project)
    assert manifest_of(release)["masks"][-1]["provenance"]["versions"][0]["details"] == {"file": "labels.tif"}
    card = card_of(release)
    assert "lowered the review for 2 of 5 masks" in card
    for fact in ("checked by 1 expert.", "settled by 2 experts", "with no review here"):
        assert fact in card


def test_a_lowered_setting_is_stated_even_if_no_mask_used_it(project, dataset):
    make_verified(dataset)
    project.experts_to_settle = 2
    assert "the project asked for 2 and 2" in card_of(cut(project))


def test_only_volunteers_who_agreed_are_named(project, dataset, settings):
    settings.SITE_NOTICE = "These people are simulated."
    batch = make_batch(dataset, size=1)
    unreleased = batch.subjects.get()
    subject = make_verified(dataset, batch=batch)
    for where, login in ((subject, "login-one"), (subject, "login-two"), (unreleased, "login-three")):
        classify(where, login)
    Annotator.objects.filter(name="login-one").update(credit_name="Volunteer <b>One</b>")
    Annotator.objects.filter(name="login-three").update(credit_name="Volunteer Three")
    release = cut(project)
    assert r"2 volunteers outlined these images. Those who agreed to be named: Volunteer \<b\>One" in card_of(
        release
    )
    assert "These people are simulated." in card_of(release)
    everything = b"".join(path.read_bytes() for path in release.path.glob("*.*"))
    assert b"login-" not in everything and b"Three" not in everything


def test_changes_since_the_last_release(project, dataset):
    kept, rechecked, edited, withdrawn = (make_verified(dataset) for _ in range(4))
    assert selectors.masks_since_release(project) == 4
    first = cut(project)
    before = manifest_of(first)
    assert selectors.masks_since_release(project) == 0

    make_mask(rechecked, kind=MaskVersion.Kind.VERIFICATION)
    make_mask(edited, EMPTY + 1, MaskVersion.Kind.VERIFICATION)
    Subject.objects.filter(pk=withdrawn.pk).update(state=Subject.State.EXCLUDED)
    added = make_verified(dataset)
    assert selectors.masks_since_release(project) == 3
    second = cut(project)
    assert second.summary["changes"] == {"since": 1, "added": 1, "changed": 1, "removed": 1}
    for kind, subject in (("added", added), ("changed", edited), ("removed", withdrawn)):
        assert [item.mask.subject for item in selectors.release_changes(second, kind)] == [subject]
    assert manifest_of(first) == before
    assert first.masks.filter(subject=kept).get() == second.masks.filter(subject=kept).get()


def test_a_later_release_does_not_validate_near_earlier_training_data(project, dataset):
    verify_slices(dataset, [0, 6], corners=[(0, 0)])
    assert cut(project).validation_count == 0
    verify_slices(dataset, corners=[(10, 10)])
    verify_slices(dataset, [2, 3, 4], corners=[(20, 20), (30, 30), (40, 40)])
    assert cut(project).validation_count == 0


def test_training_and_validation_roots_are_links_that_go_away(project, dataset):
    verify_slices(dataset, [0, 1, 2, 3, 6])
    release = cut(project)
    with release_folder(release) as folder:
        training, validation = find_pairs(folder.training), find_pairs(folder.validation)
        assert (len(training), len(validation), folder.pixel_sizes_nm) == (8, 2, {"liver": 8})
        assert {pair.name.split("_")[1] for pair in validation} == {"0006"}
        stored = release.path / validation[0].mask_path.relative_to(folder.validation)
        assert stored.samefile(validation[0].mask_path)
    assert not folder.training.exists()
    assert tifffile.imread(stored).shape == (96, 128)

    verify_slices(dataset, [4, 5])
    second = cut(project)
    assert (second.training_count, second.gap_count, second.validation_count) == (8, 4, 2)


def test_a_dataset_that_becomes_a_benchmark_is_no_longer_trained_on(project, dataset):
    make_verified(dataset)
    make_verified(make_dataset(project, name="kidney"))
    release = cut(project)
    Dataset.objects.filter(name="liver").update(is_benchmark=True)
    with release_folder(release) as folder:
        assert ([pair.source for pair in find_pairs(folder.training)], folder.validation) == (
            ["kidney"],
            None,
        )
    Dataset.objects.update(is_benchmark=True)
    with pytest.raises(InputError, match="become a benchmark"), release_folder(release):
        pass


def test_the_experts_of_real_reviews_are_counted(project, dataset, expert, second_expert):
    def review(*verdicts):
        subject = make_subject(dataset, state=Subject.State.PROOFREADING)
        for person, labels in verdicts:
            mask_submit(subject=subject, expert=person, labels=labels, base_number=subject.masks.count())

    review((expert, EMPTY), (second_expert, EMPTY))
    project.experts_to_verify, project.experts_to_settle = 2, 2
    project.save()
    review((expert, EMPTY), (second_expert, EMPTY + 1), (expert, EMPTY + 1))
    project.experts_to_verify = 1
    project.save()
    review((expert, EMPTY))
    found = [mask["provenance"] for mask in manifest_of(cut(project))["masks"]]
    assert [(one["experts"], one["disputed"]) for one in found] == [(2, False), (2, True), (1, False)]


@pytest.mark.parametrize(
    ("name", "uses"),
    [("picture-{}.png", (8, 0, 2)), ("liver-LOC-0_{:04d}_0-224_0-224.tiff", (7, 2, 1))],
)
def test_imported_patches_that_were_neighbouring_slices_get_a_gap(project, name, uses):
    images = [[name.format(index), 224, 224] for index in range(10)]
    dataset = make_dataset(project, np.zeros((10, 224, 224), np.uint8), kind="collection", images=images)
    for _ in images:
        make_verified(dataset, EMPTY)
    release = cut(project)
    assert (release.training_count, release.gap_count, release.validation_count) == uses
    assert release.items.earliest("pk").name.endswith("-LOC-2d-0000_0-224_0-224")
