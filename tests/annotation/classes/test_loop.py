"""Three classes from Zooniverse's tools to a model's labels, with a class renamed on the way."""

import io
import json
import zipfile

import numpy as np
import pytest
import tifffile

from cristae.annotation.classes.services import classes_set
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.zooniverse import services as zooniverse_services
from cristae.annotation.zooniverse.standin import StandIn
from cristae.errors import InputError
from cristae.imaging.cem import find_pairs
from cristae.instances.classes import class_map, classes_to_json
from cristae.platform.storage import stored_volume
from cristae.retraining.services.predicting import prediction_start
from cristae.retraining.services.runs import model_train_start
from tests.support.classes import ENTRIES, ER, VESICLE
from tests.support.crowd import box
from tests.support.datasets import SOURCES, finished, upload
from tests.support.factories import make_batch
from tests.support.proofreading import boxes, submit
from tests.support.releases import cut

OUTLINES = [box(20, 20, 70, 60), box(0, 100, 224, 200), box(100, 120, 130, 150)]
TRUTH = boxes((1, 20, 20, 60, 70), (ER, 100, 0, 200, 224), (VESICLE, 120, 100, 150, 130), shape=(224, 224))
RENAMED = [ENTRIES[0], {"name": "reticulum", "kind": "area"}, ENTRIES[2]]


def annotate_on_zooniverse(zooniverse, batch, curator):
    project = batch.project
    remote = zooniverse.create_project("lab/cells", owner="lab", password="a-long-secret")
    account = {"zooniverse_project": remote.slug, "identity": "lab", "secret": "a-long-secret"}
    zooniverse_services.connection_save(project=project, **account)
    classes_set(project=project, by=curator, classes=ENTRIES)
    with pytest.raises(InputError, match="no tool named rough ER or vesicles"):
        zooniverse_services.batch_deliver(batch=batch)
    zooniverse_services.connection_save(project=project, **account)
    zooniverse_services.batch_deliver(batch=batch)
    classes_set(project=project, by=curator, classes=RENAMED)
    shown = [outline * 480 / 224 for outline in OUTLINES]
    for subject in zooniverse.subjects():
        for name, tools in {"ada": (0, 1, 2), "bo": (0, 1, 2), "cy": (0, 1, 0)}.items():
            zooniverse.classify(subject.id, shown, tools=tools, volunteer=name, new_front_end=name == "bo")
    zooniverse_services.poll_start(project=project, by=curator)


def downloaded(client, url):
    return io.BytesIO(b"".join(client.get(url).streaming_content))


@pytest.mark.slow
def test_three_classes_go_round(
    dataset, curator, expert, second_expert, client_for, run_jobs, settings, tmp_path
):
    def work():
        assert [job.message for job in run_jobs() if job.status != "done"] == []

    client = client_for(curator)
    batch = make_batch(dataset, 2, retirement_limit=3, early_retirement=False, consensus_method="paper")
    with StandIn() as zooniverse:
        settings.PANOPTES_ENDPOINT = zooniverse.url
        annotate_on_zooniverse(zooniverse, batch, curator)
        work()

    for subject in batch.subjects.all():
        assert np.array_equal(mask_latest(subject).labels, TRUTH)
        hints = client_for(expert).get(f"/api/v1/proofreading/subjects/{subject.pk}/").json()["hints"]
        assert sorted((hint["kind"], hint["class_index"]) for hint in hints) == [
            ("crowd", 0),
            ("doubtful", 2),
        ]
        submit(subject, expert)
        submit(subject, second_expert)
    work()
    agreement = client.get("/api/v1/annotators/classes/").json()
    assert agreement["between"]["pixels"][3] == [0, 2 * 2 * 900, 0, 2 * 2 * 900]
    assert sorted(person["confusion"]["mean_iou"] for person in agreement["annotators"]) == pytest.approx(
        [(2000 / 2900 + 1 + 0) / 3, 1, 1]
    )
    person = agreement["annotators"][0]["annotator"]
    for page in ("/annotators/classes/", f"/annotators/{person}/", f"/consensus/{subject.pk}/"):
        assert b"reticulum" in client.get(page).content

    release = cut(dataset.project)
    zipfile.ZipFile(downloaded(client, f"/releases/{release.pk}/download/")).extractall(tmp_path)
    root = tmp_path / "release-1"
    pair, _ = find_pairs(root)
    assert np.array_equal(pair.read_labels(), TRUTH)
    assert np.array_equal(tifffile.imread(pair.mask_path), TRUTH == 1)
    coco = json.loads((root / "coco.json").read_bytes())
    assert [one["name"] for one in coco["categories"]] == ["mitochondrion", "reticulum", "vesicles"]
    assert [(one["category_id"], one["area"]) for one in coco["annotations"][:3]] == [
        (1, 2000),
        (2, 21500),
        (3, 900),
    ]
    assert release.object_count == 4
    assert "holds reticulum: an area" in (root / "README.md").read_text()

    finished(
        client.post(
            f"{SOURCES}{upload(client, root)}/import-labelled-folder/", {"use": "benchmark", "prefix": "b"}
        )
    )
    assert np.array_equal(stored_volume(LabelSet.objects.get().storage_key)[0], TRUTH)

    classes_set(project=dataset.project, by=curator, classes=ENTRIES)
    model = model_train_start(release=release, by=curator, iterations=2, batch_size=2, pretrained=False)
    work()
    model.refresh_from_db()
    assert classes_to_json(model.classes) == ENTRIES
    assert set(model.comparisons.get().rows[-1]["candidate"]["class_ious"]) == {
        one["name"] for one in ENTRIES
    }
    assert b"Mean IoU" in client.get(model.get_absolute_url()).content

    prediction = prediction_start(model=model, dataset=LabelSet.objects.get().dataset, by=curator)
    work()
    url = f"/api/v1/predictions/{prediction.pk}/tiff/"
    together, area = (tifffile.imread(downloaded(client, url + query)) for query in ("", "?class=rough_er"))
    assert np.array_equal(class_map(together, model.classes) == 2, area == 1)
    assert b"?class=vesicles" in client.get(prediction.get_absolute_url()).content
