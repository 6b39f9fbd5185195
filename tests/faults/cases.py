"""One small job of each kind. To cover a new kind, add a function that queues one and returns it."""

from contextlib import suppress

import numpy as np
import tifffile
from django.core.files.uploadedfile import SimpleUploadedFile

from cristae.annotation.batches.models import Subject
from cristae.annotation.existing_labels.folders import source_import_folder
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.existing_labels.services import labels_import
from cristae.annotation.releases.services import release_start
from cristae.annotation.zooniverse import services as zooniverse
from cristae.platform.datasets import uploads
from cristae.platform.datasets.cutting import patches_cut_start
from cristae.platform.datasets.importing import source_import
from cristae.platform.datasets.sources import source_create, source_inspect
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import job_run
from cristae.platform.jobs.services import job_start
from cristae.platform.rembi.catalogue.services import sheet_read, sheet_start
from cristae.retraining.evaluations.services import evaluation_start
from cristae.retraining.measurements.services import measurement_start
from cristae.retraining.services import automatic, comparing, predicting, proposing, registry, runs, studies
from tests.support.crowd import box, classify
from tests.support.datasets import save_stack
from tests.support.factories import (
    PASSWORD,
    make_batch,
    make_dataset,
    make_mask,
    make_patch,
    make_project,
    make_subject,
    make_user,
    simulated,
)
from tests.support.releases import cut, verify_slices

CASES = {}
IMAGE, LABELS = (pixels[:2] for pixels in simulated())
_model_files = {}


def case(kind):
    def register(function):
        CASES[kind] = function
        return function

    return register


class Lab:
    """A new project, and quick ways to give it what a job needs."""

    def __init__(self, folder, stand_in):
        self.folder, self.stand_in = folder, stand_in
        self.project = make_project()
        self.curator = make_user(self.project, "curator")
        self.as_curator = {"project": self.project, "by": self.curator}

    def dataset(self):
        return make_dataset(self.project, IMAGE)

    def upload(self):
        data = save_stack(self.folder / "cells.tif", IMAGE).read_bytes()
        source = uploads.upload_begin(**self.as_curator, files=[uploads.Promised("cells.tif", len(data))])
        uploads.upload_write(file=source.files.get(), offset=0, chunk=data)
        return source

    def verify_masks(self):
        # Enough on the first slices for the last one to be held out.
        dataset = make_dataset(self.project)
        verify_slices(dataset, slices=range(3))
        verify_slices(dataset, slices=[6], corners=[(0, 0)])

    def release(self):
        self.verify_masks()
        return cut(self.project)

    def training(self, preset="compact"):
        quick = {"preset": preset, "iterations": 2, "batch_size": 2, "pretrained": False}
        return runs.model_train_start(release=self.release(), by=self.curator, **quick)

    def model(self, preset="compact"):
        """A barely trained model; only the first call trains."""
        if preset not in _model_files:
            model = Lab(self.folder, self.stand_in).training(preset)
            finish(model.job)
            _model_files[preset] = {file.name: file.read_bytes() for file in model.path.iterdir()}
        files = [
            SimpleUploadedFile(name, _model_files[preset][name])
            for name in ("card.json", "weights.safetensors")
        ]
        return registry.model_upload(**self.as_curator, files=files)

    def zooniverse_batch(self):
        name = f"lab{self.project.pk}"
        self.stand_in.create_project(f"{name}/cells", owner=name, password=PASSWORD)
        zooniverse.connection_save(
            project=self.project,
            zooniverse_project=f"{name}/cells",
            identity=name,
            secret=PASSWORD,
            retirement_limit=2,
        )
        return make_batch(self.dataset(), 2, retirement_limit=2, early_retirement=False)

    def answered_on_zooniverse(self):
        zooniverse.batch_deliver(batch=self.zooniverse_batch())
        for subject in self.stand_in.subjects()[-2:]:
            for volunteer in "ab":
                self.stand_in.classify(subject.id, [box(40, 40, 140, 120)], volunteer=volunteer)

    def waiting(self, kind):
        return Job.objects.get(project=self.project, kind=kind, status="queued")


def finish(job):
    assert job_run(job.pk) is None
    job.refresh_from_db()
    assert job.status == "done", job.message


@case("rembi_sheet_apply")
def apply_sheet(lab):
    text = f"Dataset,Organism\n{lab.dataset().name},Mouse\nlater,Rat\n"
    sheet = sheet_read(**lab.as_curator, file=SimpleUploadedFile("sheet.csv", text.encode()))
    return sheet_start(sheet=sheet, by=lab.curator)


@case("datasets.inspect")
def inspect(lab):
    return source_inspect(source=lab.upload(), by=lab.curator)


@case("datasets.import")
def import_dataset(lab):
    return source_import(source=lab.upload(), by=lab.curator, name="cells", description={"organism": "Mouse"})


@case("datasets.cut_patches")
def cut_patches(lab):
    return patches_cut_start(dataset=lab.dataset(), by=lab.curator)


@case("existing_labels.import")
def import_labels(lab):
    path = save_stack(lab.folder / "labels.tif", LABELS.astype(np.uint16))
    return labels_import(dataset=lab.dataset(), by=lab.curator, path=path, use="training")


@case("existing_labels.make_subjects")
def make_subjects(lab):
    finish(import_labels(lab))
    return lab.waiting("existing_labels.make_subjects")


@case("existing_labels.import_folder")
def import_folder(lab):
    for part, pixels in {"images": IMAGE[0], "masks": LABELS[0]}.items():
        (lab.folder / "heart" / part).mkdir(parents=True)
        tifffile.imwrite(lab.folder / "heart" / part / "a.tiff", pixels)
    source = source_create(**lab.as_curator, origin="command", location=str(lab.folder))
    return source_import_folder(source=source, by=lab.curator, use="training")


@case("zooniverse.send")
def send(lab):
    return zooniverse.batch_send(batch=lab.zooniverse_batch(), by=lab.curator)


@case("zooniverse.poll")
def poll(lab):
    lab.answered_on_zooniverse()
    return zooniverse.poll_start(**lab.as_curator)


@case("zooniverse.import")
def read_export(lab):
    lab.answered_on_zooniverse()
    export = lab.stand_in.write_export(lab.folder / "export.csv").read_bytes()
    return zooniverse.export_upload(**lab.as_curator, file=SimpleUploadedFile("export.csv", export))


@case("zooniverse.retire")
def retire(lab):
    finish(poll(lab))
    finish(lab.waiting("crowd.update"))
    return lab.waiting("zooniverse.retire")


@case("crowd.update")
def update_crowd(lab):
    for subject in make_batch(lab.dataset(), 2, retirement_limit=2).subjects.all():
        for person in "ab":
            classify(subject, person, [box(20, 20, 70, 60)])
    return lab.waiting("crowd.update")


@case("release_cut")
def cut_release(lab):
    lab.verify_masks()
    return release_start(**lab.as_curator)


@case("model_train")
def train(lab):
    return lab.training().job


@case("model_compare")
def compare(lab):
    lab.release()
    return comparing.model_compare_start(model=lab.model(), by=lab.curator)


@case("label_study")
def study(lab):
    start = lab.model()
    settings = {"preset": start.card["preset"], "iterations": 1, "batch_size": 2, "pretrained": False}
    return studies.label_study_start(
        start_from=start, release=lab.release(), by=lab.curator, shares=[1], **settings
    ).job


@case("model_evaluate")
def evaluate(lab):
    return evaluation_start(model=lab.model(), release=lab.release(), by=lab.curator).job


@case("prediction_make")
def predict(lab):
    dataset = make_dataset(lab.project, IMAGE[:, :96, :96])
    return predicting.prediction_start(model=lab.model(), dataset=dataset, by=lab.curator).job


@case("prediction_share")
def predict_share(lab):
    def stop_at_the_first_block(fraction, message):
        raise SystemExit

    main = predict(lab)
    # The main job stays running with its blocks laid out, as if its worker were slow.
    with suppress(SystemExit):
        job_run(main.pk, stop_at_the_first_block)
    return job_start(
        kind="prediction_share", title="Helping", **lab.as_curator, **main.arguments, share=0, shares=1
    )


@case("measurement_make")
def measure(lab):
    dataset = make_dataset(lab.project, IMAGE[:, :96, :96])
    labels = np.zeros(dataset.shape, np.uint16)
    labels[:, 10:30, 10:40], labels[:, 50:80, 50:70] = 1, 2
    path = save_stack(lab.folder / "labels.tif", labels)
    finish(labels_import(dataset=dataset, by=lab.curator, path=path, use="training"))
    return measurement_start(labels=LabelSet.objects.get(dataset=dataset), by=lab.curator).job


@case("patches_propose")
def propose(lab):
    dataset = lab.dataset()
    for _ in range(2):
        make_patch(dataset, (96, 96))
    return proposing.patches_propose_start(model=lab.model(), by=lab.curator, count=2, destination="experts")


@case("objects_suggest")
def suggest(lab):
    dataset = lab.dataset()
    for _ in range(2):
        make_mask(make_subject(dataset, make_patch(dataset, (96, 96)), state=Subject.State.PROOFREADING))
    registry.model_promote(model=lab.model(), by=lab.curator)
    return job_start(kind="objects_suggest", title="Suggesting", **lab.as_curator)


@case("click_outline")
def outline(lab):
    dataset, model = lab.dataset(), lab.model("recursive-mask")
    subject = make_subject(dataset, make_patch(dataset, (96, 96)), state=Subject.State.PROOFREADING)
    click = {"subject_id": subject.pk, "model_id": model.pk, "x": 40, "y": 40, "question": "only"}
    return job_start(kind="click_outline", title="Outlining", **lab.as_curator, **click)


@case("retrain_automatically")
def retrain(lab):
    lab.verify_masks()
    automatic.policy_update(project=lab.project, after_masks=1)
    return job_start(kind="retrain_automatically", title="Retraining", **lab.as_curator)
