"""Write a small site with simulated data of every kind, as `<name>.tar.xz`, and what reading it must give.

Run it from a checkout of the release that is to write the site: see docs/backup.md.
"""

import hashlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

PASSWORD = "simulated-password"


def digest(*arrays):
    return hashlib.sha256(b"".join(np.asarray(one, "<f8").tobytes() for one in arrays)).hexdigest()


def readings():
    """Everything that has a stored format, as the running version reads it."""
    from cristae.annotation.crowd.models import Classification
    from cristae.annotation.crowd.outlines import decode_outlines
    from cristae.annotation.existing_labels.models import LabelSet
    from cristae.annotation.masks.models import Candidate, MaskVersion
    from cristae.annotation.proofreading.models import Draft
    from cristae.annotation.releases.models import Release
    from cristae.annotation.zooniverse.models import Connection
    from cristae.annotation.zooniverse.sealing import unseal
    from cristae.imaging import open_volume
    from cristae.imaging.cem import find_pairs
    from cristae.platform.datasets.models import Dataset, SourceFile
    from cristae.platform.datasets.pixels import dataset_volume
    from cristae.platform.datasets.uploads import bytes_received
    from cristae.retraining.models import Prediction

    readers = {
        Dataset: lambda row: digest(dataset_volume(row)),
        LabelSet: lambda row: digest(open_volume(row.path)),
        Prediction: lambda row: digest(open_volume(row.path), open_volume(row.tiff_path)),
        Release: lambda row: digest(*(array for pair in find_pairs(row.path) for array in pair.read())),
        Classification: lambda row: digest(*decode_outlines(row.outline_data)),
        **dict.fromkeys((MaskVersion, Candidate, Draft), lambda row: digest(row.labels)),
        Connection: lambda row: unseal(row.sealed_secret),
        SourceFile: bytes_received,
    }
    return {
        f"{kind.__name__} {row.pk}": read(row) for kind, read in readers.items() for row in kind.objects.all()
    }


def fill(stand_in, folder):
    from django.core.files.uploadedfile import SimpleUploadedFile

    from cristae.annotation.batches.models import Batch, Subject
    from cristae.annotation.batches.opening import batch_open
    from cristae.annotation.batches.services import batch_draw
    from cristae.annotation.classroom.services import assignment_answer, assignment_next
    from cristae.annotation.existing_labels.services import labels_import
    from cristae.annotation.masks.services import candidates_replace
    from cristae.annotation.proofreading import services as proofreading
    from cristae.demo.loop import Loop
    from cristae.demo.people import expert_review
    from cristae.demo.sources import Source
    from cristae.imaging import synthetic_volume, write_labels
    from cristae.platform.accounts.services import invitation_create, token_create
    from cristae.platform.datasets import uploads
    from cristae.platform.rembi.catalogue.services import sheet_read, sheet_start
    from cristae.progress import silent
    from cristae.retraining.services.automatic import policy_update
    from cristae.retraining.services.proposing import patches_propose_start

    with patch("secrets.token_hex", lambda _: PASSWORD):
        loop = Loop(stand_in, lambda *words: None, silent)
    curator, members, project = loop._as_curator, loop._members, loop._project
    image, labels = synthetic_volume((14, 224, 224), seed=1)
    image = image // 64 * 64 + 20  # four greys, so that the archive stays small
    about = {"organism": "Mouse", "tissue": "Simulated", "imaging_method": "FIB-SEM", "licence": "CC0"}
    loop._import(Source("simulated µ", image, labels, (40.0, 8.0, 8.0), about))
    flat = Source(
        "simulated 16-bit", image[:1].astype(np.uint16) * 200, labels[:1], (None, 8.0, 8.0), about, True
    )
    benchmark = loop._import(flat, is_benchmark=True)
    write_labels(folder / "labels.tif", flat.labels)
    loop._finish(
        labels_import(dataset=benchmark, by=curator["by"], path=folder / "labels.tif", use="benchmark")
    )
    loop._restore_duplicates(100)
    sheet = SimpleUploadedFile("sheet.csv", b"Dataset name,Organism\nnot yet imported,Mouse\n")
    loop._finish(sheet_start(sheet=sheet_read(**curator, file=sheet), by=curator["by"]))

    batch = batch_draw(**curator, name="First round", size=8, seed=0)
    loop._crowd(batch)
    first, second = members["simulated-expert-1"], members["simulated-expert-2"]
    expert_review(first, "proofread", loop._truth, count=7)
    expert_review(second, "verify", loop._truth, count=5)
    release = loop._release()
    model = train(loop, release)
    with patch("cristae.training.inference.planes.label_array", lambda *_: labels[0:1].astype(np.int32)):
        loop._segment(model, benchmark)
    loop._finish(patches_propose_start(model=model, by=curator["by"], count=1, destination="experts"))

    batch_open(batch=batch_draw(**curator, name="In class", size=2, seed=1), channel=Batch.Channel.CLASSROOM)
    triangle = [[10, 10], [90, 20], [40, 80]]
    assignment_answer(
        assignment=assignment_next(member=members["annotator"]), outlines=[triangle], confidence=3
    )
    loop._finish()
    waiting = batch.subjects.get(state=Subject.State.PROOFREADING)
    candidates_replace(subject=waiting, source="model", candidates=[(labels[0] > 0, 0.6)])
    proofreading.draft_save(subject=waiting, expert=first.user, labels=labels[1], base_number=1, stamp="a")
    proofreading.subject_skip(subject=waiting, expert=second.user)
    proofreading.chunk_claim(project=project, expert=second.user, queue="verify")
    policy_update(project=project, minutes=5)
    invitation_create(**curator, roles=["annotator"], uses=3)
    half = uploads.upload_begin(**curator, files=[uploads.Promised("half sent.tif", 100)])
    uploads.upload_write(file=half.files.get(), offset=0, chunk=bytes(range(50)))
    return token_create(user=curator["by"], name="script")[1]


def train(loop, release):
    """One step. The weights are then made to repeat, as real ones would add megabytes to the archive."""
    import torch

    from cristae.retraining.services.runs import model_train_start
    from cristae.training.store import write_model

    def write_repeating(out, network, card):
        pattern = torch.randn(61, generator=torch.Generator().manual_seed(0)) / 50
        for tensor in network.state_dict().values():
            if tensor.ndim > 1:
                tensor.copy_(pattern[torch.arange(tensor.numel()) % 61].reshape(tensor.shape))
        return write_model(out, network, card)

    model = model_train_start(
        release=release, by=None, preset="compact", iterations=1, batch_size=2, pretrained=False
    )
    with patch("cristae.training.fitting.training.write_model", write_repeating):
        loop._finish()
    model.refresh_from_db()
    return model


def main(out):
    from django.apps import apps
    from django.db import connection

    from cristae.annotation.zooniverse.standin import StandIn
    from cristae.demo.site import open_demo_site

    with StandIn(port=0) as stand_in, tempfile.TemporaryDirectory() as folder:
        home = open_demo_site(Path(folder, "home"), panoptes_url=stand_in.url, notice="")
        token = fill(stand_in, Path(folder))
        (home / "expected.json").write_text(json.dumps({"token": token, "readings": readings()}, indent=1))
        empty = [model.__name__ for model in apps.get_models() if not model.objects.exists()]
        sys.stdout.write(f"Models without rows: {', '.join(empty)}\n")
        connection.close()
        with tarfile.open(out, "w:xz") as archive:
            for name in ("cristae.sqlite3", "secret_key", "files", "expected.json"):
                archive.add(home / name, name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
