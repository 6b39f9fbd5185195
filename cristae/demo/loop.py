"""The eight stages, one after another. Each calls the services behind the pages and reports its figures."""

import random
import secrets
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from django.conf import settings

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.opening import batch_open
from cristae.annotation.batches.services import batch_draw
from cristae.annotation.crowd.progress import batch_progress
from cristae.annotation.crowd.services import batch_close
from cristae.annotation.masks.selectors import masks_latest
from cristae.annotation.proofreading.models import Queue
from cristae.annotation.releases.models import Release
from cristae.annotation.releases.services import release_start
from cristae.annotation.zooniverse import services as zooniverse
from cristae.annotation.zooniverse.standin import StandIn
from cristae.demo.people import Truth, Volunteers, expert_review
from cristae.demo.sources import Source, choose_holdout
from cristae.errors import CristaeError
from cristae.imaging import ArrayVolume, open_labels, write_ome_zarr
from cristae.instances import connected_instances, evaluate, match, overlap_table
from cristae.instances.matching import f1_score
from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import Project, Role, User
from cristae.platform.accounts.services import member_add
from cristae.platform.datasets.importing import dataset_import
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.datasets.overrules import patch_overrule
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import jobs_run_waiting
from cristae.progress import Progress
from cristae.retraining.models import TrainedModel
from cristae.retraining.services.predicting import prediction_start
from cristae.retraining.services.runs import model_train_start
from cristae.retraining.services.suggesting import suggestions_start_due

ACCOUNTS = {
    "curator": Role.CURATOR,
    "expert": Role.EXPERT,
    "annotator": Role.ANNOTATOR,
    "simulated-expert-1": Role.EXPERT,
    "simulated-expert-2": Role.EXPERT,
}
_ENOUGH_PATCHES = 100
_LARGEST_BATCH = 200
_LEFT_IN_EACH_QUEUE = 4
_ZOONIVERSE_PROJECT = "cristae/demo"


class Loop:
    """`tell` takes a stage's title and its figures in words."""

    def __init__(self, stand_in: StandIn, tell: Callable[[str, str], None], progress: Progress) -> None:
        self._stand_in, self._tell, self._progress = stand_in, tell, progress
        self._truth = Truth()
        self.volunteers = Volunteers(stand_in, self._truth)
        self.password = secrets.token_hex(4)
        self._project = Project.objects.create(name="Demo")
        self._members = {name: self._member(name, role) for name, role in ACCOUNTS.items()}
        self._as_curator: dict[str, Any] = {"project": self._project, "by": self._members["curator"].user}

    def run(self, sources: list[Source], *, minutes: float) -> dict[str, Any]:
        main, holdout = sources[0], choose_holdout(sources[0])
        whole = self._import_all([main.part("for-labelling", holdout.seen), *sources[1:]], whole=main)
        batch = self._draw()
        self._crowd(batch)
        consensus_f1 = self._consensus(batch)
        self._proofread(batch)
        release = self._release()
        model = self._retrain(release, minutes)
        prediction = self._segment(model, whole)
        found = np.asarray(open_labels(prediction))
        held_out = _score_slices(main.labels[holdout.unseen], found[holdout.unseen])
        self._tell(
            "Accuracy",
            f"IoU {held_out['iou']:.2f} and F1@50 {held_out['f1_50']:.2f} on {holdout.words} of {main.name}, "
            "which nobody labelled and the model never saw",
        )
        return {
            "release": release.path,
            "model": model.path,
            "prediction": prediction,
            "iou": overlap_table(main.labels, found).foreground_iou,
            "held_out": {"region": holdout.words, **held_out},
            "gini": batch.gini,
            "consensus_f1_50": consensus_f1,
            "pretrained": model.card["encoder_weights"] is not None,
        }

    def _member(self, name: str, role: Role) -> Member:
        # Nobody signs in as a simulated expert, so those accounts get no password.
        user = User.objects.create_user(
            name, password=None if name.startswith("simulated") else self.password
        )
        return member_add(project=self._project, user=user, roles=[role])

    def _finish(self, job: Job | None = None) -> dict[str, Any]:
        """Run all waiting work here, and return the result of `job`."""
        for finished in jobs_run_waiting(self._progress):
            if finished.status != Job.Status.DONE:
                raise CristaeError(f"{finished.title}: {finished.message}")
        return Job.objects.get(pk=job.pk).result if job else {}

    def _import(self, source: Source, **options: Any) -> Dataset:
        with TemporaryDirectory(dir=settings.CRISTAE_HOME) as folder:
            path = Path(folder) / f"{source.name}.ome.zarr"
            write_ome_zarr(ArrayVolume(source.image), path)
            job = dataset_import(
                **self._as_curator,
                path=path,
                name=source.name,
                kind=Dataset.Kind.COLLECTION if source.is_collection else Dataset.Kind.VOLUME,
                voxel_size_nm=source.voxel_size_nm,
                inverted=False,
                description=source.description,
                **options,
            )
            dataset = Dataset.objects.get(pk=self._finish(job)["dataset"])
        self._truth.by_dataset[dataset.pk] = source.labels
        return dataset

    def _import_all(self, for_labelling: list[Source], *, whole: Source) -> Dataset:
        datasets = [self._import(source) for source in for_labelling]
        self._tell(
            "1 Datasets", ", ".join(f"{one.name} ({' × '.join(map(str, one.shape))})" for one in datasets)
        )
        counts = Dataset.objects.values_list("kept_count", "duplicate_count", "uninformative_count")
        kept, duplicates, blanks = np.sum(list(counts), axis=0).tolist()
        figures = f"{kept} kept; {duplicates} near-duplicates and {blanks} blanks dropped"
        if restored := self._restore_duplicates(_ENOUGH_PATCHES - kept):
            figures += f". That is few, so the curator put {restored} near-duplicates back"
        self._tell("2 Patches", figures)
        # As a benchmark, the whole volume can enter no batch, so its last slices stay unseen.
        return self._import(whole, is_benchmark=True)

    def _restore_duplicates(self, wanted: int) -> int:
        dropped = list(Patch.objects.filter(status=Patch.Status.DUPLICATE).order_by("pk"))
        restored = random.Random(0).sample(dropped, min(max(wanted, 0), len(dropped)))
        for patch in restored:
            patch_overrule(patch=patch, by=self._as_curator["by"], keep=True)
        return len(restored)

    def _draw(self) -> Batch:
        kept = sum(Dataset.objects.filter(is_benchmark=False).values_list("kept_count", flat=True))
        spare = min(kept // 10, 2 * _LEFT_IN_EACH_QUEUE)
        batch = batch_draw(
            **self._as_curator, name="First round", size=min(kept - spare, _LARGEST_BATCH) or 1, seed=0
        )
        self._tell(
            "3 Batch", f"{batch.subjects.count()} patches, γ {batch.gamma}, Gini coefficient {batch.gini:.2f}"
        )
        if spare > 1:
            to_try = batch_draw(**self._as_curator, name="For you to outline", size=spare // 2, seed=1)
            batch_open(batch=to_try, channel=Batch.Channel.CLASSROOM)
        return batch

    def _crowd(self, batch: Batch) -> None:
        self._stand_in.create_project(_ZOONIVERSE_PROJECT, owner="curator", password=self.password)
        zooniverse.connection_save(
            project=self._project,
            zooniverse_project=_ZOONIVERSE_PROJECT,
            identity="curator",
            secret=self.password,
            retirement_limit=batch.retirement_limit,
        )
        self._finish(zooniverse.batch_send(batch=batch, by=self._as_curator["by"]))
        while self.volunteers.answer_round():
            self._finish(zooniverse.poll_start(**self._as_curator))
        if batch.subjects.filter(state=Subject.State.OPEN).exists():
            self._finish(batch_close(batch=batch))
        done = batch_progress(batch)
        self._tell(
            "4 Crowd",
            f"{done.classifications} classifications by {done.annotators} simulated volunteers, through a "
            f"stand-in for Zooniverse; retiring subjects early saved {done.saved}",
        )

    def _consensus(self, batch: Batch) -> float:
        masks = masks_latest(batch.subjects.all()).select_related("subject__patch")
        matchings = [match(overlap_table(self._truth.of(mask.subject), mask.labels)) for mask in masks]
        f1 = f1_score(*(sum(counts) for counts in zip(*((m.tp, m.fp, m.fn) for m in matchings), strict=True)))
        strength = batch_progress(batch).mean_strength
        self._tell(
            "5 Consensus",
            f"{len(matchings)} masks, mean strength {strength:.2f}, F1@50 {f1:.2f} against the labels",
        )
        return f1

    def _proofread(self, batch: Batch) -> None:
        total = batch.subjects.count()
        left = min(total // 12, _LEFT_IN_EACH_QUEUE)
        first, second = self._members["simulated-expert-1"], self._members["simulated-expert-2"]
        changed = expert_review(first, Queue.PROOFREAD, self._truth, count=total - left)
        expert_review(second, Queue.VERIFY, self._truth, count=total - 2 * left)
        self._tell(
            "6 Proofreading",
            f"a simulated expert changed {changed} of {total - left} masks and another verified "
            f"{batch.subjects.filter(state=Subject.State.VERIFIED).count()}; {2 * left} stay in the queues",
        )

    def _release(self) -> Release:
        release = Release.objects.get(pk=self._finish(release_start(**self._as_curator))["release"])
        self._tell(
            "7 Release",
            f"{release.mask_count} images with {release.object_count} objects; "
            f"{release.training_count} for training, {release.validation_count} for validation",
        )
        return release

    def _retrain(self, release: Release, minutes: float) -> TrainedModel:
        model = model_train_start(
            release=release, by=self._as_curator["by"], preset="compact", minutes=minutes
        )
        self._finish()
        model.refresh_from_db()
        card = model.card
        start = f"from {card['encoder_weights']}" if card["encoder_weights"] else "from scratch"
        summary = f"compact Panoptic-DeepLab, {card['steps']} steps on {card['device']}, {start}"
        self._tell("8 Model", ". ".join([summary, *card["notes"]]))
        return model

    def _segment(self, model: TrainedModel, dataset: Dataset) -> Path:
        prediction = prediction_start(model=model, dataset=dataset, by=self._as_curator["by"])
        suggestions_start_due()
        self._finish()
        prediction.refresh_from_db()
        self._tell(
            "Segmentation",
            " ".join([f"{prediction.object_count} objects in {dataset}", *prediction.warnings]),
        )
        return prediction.tiff_path


def _score_slices(truth: np.ndarray, found: np.ndarray) -> dict[str, float]:
    """Objects are counted slice by slice, since a few slices hold too little of each to judge it in 3D."""
    gapped = [np.pad(labels, ((0, 0), (0, 1), (0, 0))) for labels in (truth, found)]
    side_by_side = [connected_instances(labels.reshape(-1, labels.shape[2])) for labels in gapped]
    scores = asdict(evaluate(overlap_table(*side_by_side)))
    return {name: scores[name] for name in ("iou", "f1_50", "f1_75")}
