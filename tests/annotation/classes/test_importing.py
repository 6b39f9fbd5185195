import numpy as np
import pytest
import tifffile

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.selectors import mask_latest
from tests.support.classes import ER, VESICLE
from tests.support.datasets import SOURCES, finished, upload
from tests.support.factories import make_dataset, make_patch
from tests.support.proofreading import SHAPE, boxes

PLACES = [(10, 10, 30, 40), (10, 60, 30, 80), (50, 10, 60, 40), (70, 10, 80, 40), (50, 60, 80, 90)]


def painted(*values):
    return boxes(*((value, *place) for value, place in zip(values, PLACES, strict=True)))


@pytest.fixture
def send(classes, project, curator, client_for, tmp_path):
    dataset, client = make_dataset(project, np.zeros((1, *SHAPE), np.uint8)), client_for(curator)
    make_patch(dataset, SHAPE)
    tifffile.imwrite(tmp_path / "map.tif", painted(191, 191, 32, 64, 223).astype(np.uint8))
    url = f"{SOURCES}{upload(client, tmp_path / 'map.tif', labels_for=dataset.pk)}/import-labels/"
    return lambda values: client.post(url, {"use": "training", "class_values": values})


def test_a_class_map_gives_objects_and_areas(send):
    finished(send({"Mitochondria": "191", "rough ER": "1 – 32, 64", "vesicles": "223"}))
    subject = Subject.objects.get()
    assert np.array_equal(mask_latest(subject).labels, painted(1, 2, ER, ER, VESICLE))
    assert (subject.state, mask_latest(subject).object_count) == ("verified", 3)


def test_labels_that_lack_a_class_go_to_the_experts(send):
    finished(send({"vesicles": "223"}))
    subject = Subject.objects.get()
    assert np.array_equal(mask_latest(subject).labels, painted(0, 0, 0, 0, VESICLE))
    assert subject.state == "proofreading"


def test_unclear_values_are_refused_at_once(send):
    problems = {
        "no class named “nuclei”": {"nuclei": "1"},
        "191 is given twice": {"mitochondria": "191", "vesicles": "100-200"},
        "“9-3” is not a value": {"vesicles": "9-3"},
    }
    for problem, values in problems.items():
        assert problem in send(values).json()["detail"]
