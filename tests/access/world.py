"""A project with one of everything, under names that would do harm if they were not kept as text."""

import json
from types import SimpleNamespace

import numpy as np
from django.core.files.uploadedfile import SimpleUploadedFile

from cristae.annotation.classroom.services import assignment_answer, assignment_next
from cristae.annotation.crowd.models import Annotator
from cristae.annotation.crowd.services.annotators import annotator_create_link
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.proofreading.services import subject_comment
from cristae.imaging import ArrayVolume, write_labels
from cristae.imaging.patches import encode_png
from cristae.platform.accounts.access import members_for
from cristae.platform.accounts.models import User
from cristae.platform.accounts.passwords import reset_link_create
from cristae.platform.accounts.services import invitation_create, token_create
from cristae.platform.datasets import sources, uploads
from cristae.platform.jobs.runner import jobs_run_waiting
from cristae.platform.rembi.catalogue.services import sheet_read
from cristae.platform.rembi.models import SheetEntry
from cristae.platform.rembi.services import records_describe
from cristae.platform.storage import new_key, stored_path
from cristae.retraining.evaluations.services import evaluation_start
from cristae.retraining.measurements.services import measurement_start
from cristae.retraining.models import Comparison, LabelStudy, Prediction
from cristae.retraining.services.registry import model_create, model_promote
from cristae.training.card import ModelCard
from tests.support.crowd import box, classify, open_here
from tests.support.factories import make_dataset, make_project, make_user, simulated
from tests.support.releases import cut, verify_slices

# Only this project's curators and experts may ever see the word.
# Long enough never to turn up by chance in a CSRF token.
SECRET = "hushhush"
MARKUP = "<x-injected>"
FORMULA = "=1+"


def named(what):
    return f"{FORMULA}{SECRET} {what} \"'{MARKUP}"


def make_world():
    """The records that table.txt names."""
    world = SimpleNamespace(project=make_project(name=f"Lab {MARKUP}"))
    for add in (_people, _dataset, _intake, _crowd, _release, _model, _evaluation, _measurement):
        add(world)
    return world


def _people(world):
    project = world.project
    world.curator, world.expert, world.annotator = (
        make_user(project, role) for role in ("curator", "expert", "annotator")
    )
    world.classmate = make_user(project, "annotator", username=f"{SECRET}-classmate")
    world.outsider = make_user(make_project(), "curator", "expert", "annotator")
    world.admin = User.objects.create_superuser("site-admin")
    world.reset_secret = reset_link_create(user=make_user(project)).split("/")[-2]
    world.token, _ = token_create(user=world.annotator, name=MARKUP)
    world.invitation, path = invitation_create(project=project, roles=["annotator"], uses=9, by=world.curator)
    world.invitation_secret = path.split("/")[-2]


def _dataset(world):
    fields = ("study_title", "credit", "organism", "tissue", "preparation", "imaging_method")
    records = records_describe(project=world.project, **{field: named(field) for field in fields})
    vars(world).update(records)
    world.dataset = make_dataset(world.project, name=named("dataset"), **records)
    world.label_set = LabelSet.objects.create(
        project=world.project,
        dataset=world.dataset,
        use="training",
        storage_key=new_key("labels", "labels.ome.zarr"),
        imported_from=named("labels"),
    )
    write_labels(stored_path(world.label_set.storage_key), ArrayVolume(simulated()[1]))


def _intake(world):
    mine, picture = {"project": world.project, "by": world.curator}, encode_png(simulated()[0][0])
    world.source = uploads.upload_begin(files=[uploads.Promised(named("upload.png"), len(picture))], **mine)
    uploads.upload_write(file=world.source.files.get(), offset=0, chunk=picture)
    world.job = sources.source_inspect(source=world.source, by=world.curator)
    rows = f"name,organism\n{SECRET} {MARKUP},{SECRET} {MARKUP}\n".encode()
    world.sheet = sheet_read(file=SimpleUploadedFile(named("sheet.csv"), rows), **mine)
    world.sheet_entry = SheetEntry.objects.create(project=world.project, name=named("row"), key="row")


def _crowd(world):
    world.batch = open_here(world.dataset, 2, name=named("batch"), retirement_limit=2, gold_share=0)
    (student,), outline = members_for(world.annotator), box(20, 20, 60, 60)
    answered = assignment_next(member=student)
    assignment_answer(assignment=answered, outlines=[outline.tolist()], confidence=4)
    world.subject, world.patch = answered.subject, answered.patch
    classify(world.subject, named("volunteer"), [outline])
    jobs_run_waiting()
    world.subject_in_hand = assignment_next(member=student).subject.token
    world.volunteer = Annotator.objects.get(project=world.project, source="zooniverse")
    world.classification = world.volunteer.classifications.get()
    world.scores_secret = annotator_create_link(annotator=world.annotator.annotators.get()).split("/")[-2]
    subject_comment(subject=world.subject, by=world.expert, comment=named("comment"))


def _release(world):
    verify_slices(world.dataset, slices=[0, 6], corners=[(0, 0)])
    world.release = cut(world.project, notes=named("notes"))
    world.released_mask = world.release.items.first()


def _model(world):
    """Rows and files alone, as no route runs the network."""
    card = ModelCard(preset="compact", notes=[named("note")]).as_json()
    model = model_create(project=world.project, by=None, release=world.release, card=card, samples=[SECRET])
    for path, data in [
        (model.path / "card.json", json.dumps(card).encode()),
        (model.sample_path(0), encode_png(simulated()[0][0])),
    ]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    for current in (model_create(project=world.project, by=None, card=card), model):
        model_promote(model=current, by=world.curator)
    Comparison.objects.create(project=world.project, candidate=model, rows=[])
    world.model = model
    world.label_study = LabelStudy.objects.create(
        project=world.project,
        start_from=model,
        release=world.release,
        shares=[1],
        rows=[{"share": 1, "slices": 4, "without_transfer": 0.5, "with_transfer": 0.6}],
    )
    world.prediction = Prediction.objects.create(
        project=world.project,
        model=model,
        dataset=world.dataset,
        mode="stack",
        storage_key=new_key("predictions", "labels.ome.zarr"),
        object_count=3,
    )
    for path in (world.prediction.path, world.prediction.tiff_path):
        write_labels(path, ArrayVolume(simulated()[1]))


def _evaluation(world):
    """Of a prediction that is a few pixels off, so that there are errors."""
    write_labels(world.prediction.path, ArrayVolume(np.roll(simulated()[1], 9, axis=2)))
    world.evaluation = evaluation_start(model=world.model, dataset=world.dataset, by=world.curator)
    jobs_run_waiting()
    world.error_region = world.evaluation.regions.first()


def _measurement(world):
    world.measurement = measurement_start(labels=world.label_set, by=world.curator)
    jobs_run_waiting()
    world.measured_object = world.measurement.rows.first()
