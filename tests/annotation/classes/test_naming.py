import numpy as np
import pytest

from cristae.annotation.classes.selectors import batch_classes, project_classes
from cristae.annotation.masks.selectors import mask_latest
from cristae.errors import InputError
from cristae.instances.classes import DEFAULT_CLASSES, classes_to_json
from tests.support.classes import ENTRIES, ER, VESICLE
from tests.support.crowd import box, classify, open_here
from tests.support.proofreading import FIRST, SECOND, boxes, submit, waiting_subject

API = "/api/v1/classes/"
MITOCHONDRIA, AREA, VESICLES = ENTRIES


def test_the_page_saves_classes_and_keeps_what_was_typed(project, curator, client_for):
    client = client_for(curator)
    typed = {
        "name": ["mitochondria", "", " rough  ER", "Rough-ER"],
        "kind": ["objects", "area", "area", "area"],
    }
    page = client.post("/classes/", typed, format="multipart").content.decode()
    assert "Two classes are named like" in page
    assert 'value="Rough-ER"' in page
    typed["name"][3] = ""
    assert client.post("/classes/", typed, format="multipart").status_code == 302
    assert classes_to_json(project_classes(project)) == ENTRIES[:2]


@pytest.mark.parametrize(
    ("entries", "problem"),
    [
        ([MITOCHONDRIA, VESICLES, AREA], "cannot move"),
        ([MITOCHONDRIA, VESICLES], "cannot move"),
        ([MITOCHONDRIA, AREA], "cannot be removed"),
        ([MITOCHONDRIA, AREA | {"kind": "objects"}, VESICLES], "stays counted as area"),
    ],
)
def test_work_pins_the_classes(classes, dataset, curator, client_for, entries, problem):
    client = client_for(curator)
    for allowed in (entries, ENTRIES):
        assert client.put(API, {"classes": allowed}).json() == {"classes": allowed, "has_work": False}
    open_here(dataset, 1)
    refusal = client.put(API, {"classes": entries})
    assert (refusal.status_code, problem in refusal.json()["detail"]) == (409, True)
    assert client.put(API, {"classes": [MITOCHONDRIA, AREA | {"name": "ER"}, VESICLES]}).status_code == 200


def test_adding_a_class_reopens_masks_and_spares_open_batches(dataset, curator, expert, client_for, run_jobs):
    client, checked = client_for(curator), waiting_subject(dataset)
    submit(checked, expert, boxes(FIRST, (VESICLE + 5, *SECOND[1:])))
    batch = open_here(dataset, 1, retirement_limit=1)
    assert (
        "1 checked mask(s) lack rough ER, vesicles" in client.put(API, {"classes": ENTRIES}).json()["detail"]
    )
    assert client.put(API, {"classes": ENTRIES, "reopen": True}).status_code == 200
    checked.refresh_from_db()
    assert checked.state == "proofreading"
    assert np.array_equal(mask_latest(checked).labels, boxes(FIRST, SECOND))

    assert batch_classes(batch) == DEFAULT_CLASSES
    subject = batch.subjects.get()
    classify(subject, "ada", [box(10, 10, 50, 50), box(90, 90, 150, 150)], outline_classes=(0, 1))
    run_jobs()
    assert np.count_nonzero(mask_latest(subject).labels) == pytest.approx(40 * 40, rel=0.1)


@pytest.mark.parametrize("label", [ER - 1, ER + 1, VESICLE + ER])
def test_a_label_of_no_class_is_refused(classes, dataset, expert, label):
    with pytest.raises(InputError, match=str(label)):
        submit(waiting_subject(dataset), expert, boxes((label, *FIRST[1:])))


def test_changing_only_a_class_is_a_dispute(classes, dataset, expert, second_expert):
    subject = waiting_subject(dataset)
    submit(subject, expert)
    submit(subject, second_expert, boxes(FIRST, (VESICLE, *SECOND[1:])))
    assert subject.state == "disputed"
