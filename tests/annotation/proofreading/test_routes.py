import io

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from PIL import Image

from cristae.annotation.masks.serializers import MaskField
from cristae.annotation.masks.services import candidates_replace
from cristae.annotation.proofreading import services
from cristae.platform.datasets.pixels import patch_frames
from tests.support.factories import make_batch, make_dataset, make_patch, make_project, make_user
from tests.support.proofreading import FIRST, SECOND, THIRD, boxes, submit, waiting_subject

API = "/api/v1/proofreading/"
pack = MaskField().to_representation


def url(subject, part=""):
    return f"{API}subjects/{subject.pk}/{part}"


def hints(scene):
    return [(hint["kind"], hint["top"], hint["left"], hint["probability"]) for hint in scene["hints"]]


def test_a_script_claims_proofreads_and_verifies(client_for, subject, expert, second_expert):
    for user, queue, state in ((expert, "proofread", "verifying"), (second_expert, "verify", "verified")):
        client = client_for(user)
        assert [row["id"] for row in client.post(f"{API}chunk/", {"queue": queue}).json()] == [subject.pk]
        assert len(client.get(f"{API}chunk/?queue={queue}").json()) == 1
        scene = client.get(url(subject)).json()
        reply = client.post(url(subject, "submit/"), {"mask": scene["mask"], "base_number": scene["number"]})
        assert (scene["queue"], reply.json()["state"]) == (queue, state)
    authors = [version["author"] for version in client.get(url(subject, "versions/")).json()["results"]]
    assert authors == [None, "expert", "second_expert"]
    assert client.get(url(subject, "versions/3/")).json()["mask"] == pack(boxes(FIRST, SECOND))
    assert client.get(f"{API}progress/").json()["corrections"][0]["count"] == 1
    assert [
        client.get(f"{API}subjects/?state={state}").json()["count"] for state in ("verified", "disputed")
    ] == [1, 0]


def test_hints_come_likeliest_error_first(client_for, dataset, expert):
    subject = waiting_subject(dataset, details={"1": {"probability": 0.99}, "2": {"probability": 0.7}})
    candidates_replace(subject=subject, source="crowd", candidates=[(boxes(THIRD) > 0, 0.4)])
    candidates_replace(subject=subject, source="model", candidates=[(boxes((1, 0, 0, 5, 5)) > 0, 0.1)])
    scene = client_for(expert).get(url(subject)).json()
    assert hints(scene) == [("crowd", 10, 90, 0.4), ("doubtful", 50, 60, 0.7), ("model", 0, 0, 0.1)]
    assert scene["hints"][0]["mask"] == {"shape": [20, 30], "runs": [1, 600]}


def test_a_verifier_sees_what_changed(client_for, subject, expert, second_expert):
    submit(subject, expert, boxes(FIRST))
    submit(subject, expert, boxes((1, 10, 10, 31, 40), THIRD))
    scene = client_for(second_expert).get(url(subject)).json()
    assert hints(scene) == [("added", 10, 90, None), ("removed", 50, 60, None), ("reshaped", 10, 10, None)]
    assert scene["before"] == pack(boxes(FIRST, SECOND))


def test_frames_are_exact(client_for, subject, expert):
    strip = np.asarray(Image.open(io.BytesIO(client_for(expert).get(url(subject, "frames/")).content)))
    np.testing.assert_array_equal(strip.reshape(5, 96, 128), patch_frames(subject.patch))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mask": pack(boxes().T)}, "shape (128, 96)"),
        ({"mask": {"shape": [96, 128], "runs": [1, 5]}}, "covers 5 pixels"),
        ({"mask": {"shape": [96, 128], "runs": [-1, 96 * 128]}}, "pairs of label and length"),
        ({"mask": {"shape": [96, 128], "runs": [2**31, 96 * 128]}}, "pairs of label and length"),
        ({"mask": {"shape": [96, 128], "runs": [1.5, 96 * 128]}}, "pairs of label and length"),
        ({"mask": {"shape": [10**6, 10**6], "runs": [0, 10**12]}}, "over the limit"),
        ({"mask": [1, 2]}, "A mask is"),
        ({"seconds": "nan"}, "number is required"),
        ({"base_number": 10**18}, "less than or equal"),
    ],
)
def test_a_bad_mask_is_refused_and_nothing_stored(client_for, subject, expert, change, cause):
    client, body = client_for(expert), {"mask": pack(boxes()), "base_number": 1, "stamp": "a", **change}
    for reply in (client.post(url(subject, "submit/"), body), client.put(url(subject, "draft/"), body)):
        assert (reply.status_code, cause in reply.text) == (400, True)
    assert (subject.masks.count(), subject.drafts.count()) == (1, 0)


def test_edits_are_not_saved_under_another_name(client_for, subject, expert, second_expert):
    body = {"mask": pack(boxes()), "base_number": 1, "expert": expert.pk}
    assert client_for(second_expert).post(url(subject, "submit/"), body).status_code == 401


def test_who_may_look_and_who_may_change(client_for, subject, curator, annotator):
    stranger = make_user(make_project(), "expert")
    page = f"/proofreading/subjects/{subject.pk}/"
    reads = [url(subject), url(subject, "frames/"), url(subject, "versions/1/")]
    reads += [page, f"{page}history/", f"{page}versions/1/", f"{page}versions/1/picture/"]
    for user, looking, changing in ((curator, 200, 403), (annotator, 403, 403), (stranger, 404, 404)):
        client = client_for(user)
        assert {client.get(address).status_code for address in reads} == {looking}
        writes = [client.post(url(subject, part), {}) for part in ("submit/", "restore/", "skip/")]
        writes += [client.put(url(subject, "draft/"), {}), client.delete(url(subject, "draft/"))]
        assert {reply.status_code for reply in writes} == {changing}


def test_another_projects_ids_are_refused(client_for, expert):
    foreign = make_dataset(make_project())
    make_patch(foreign)
    batch, client = make_batch(foreign), client_for(expert)
    replies = [
        client.post(f"{API}gold/", {"count": 1, "dataset": foreign.pk}),
        client.post(f"{API}chunk/", {"batch": batch.pk}),
        client.post("/proofreading/gold/", {"count": 1, "dataset": foreign.pk}, format="multipart"),
        client.get(f"/proofreading/progress/?batch={batch.pk}"),
    ]
    assert [reply.status_code for reply in replies] == [400] * 4


def test_the_history_page_comments_excludes_reopens_and_marks_gold(client_for, subject, curator):
    client, page = client_for(curator), f"/proofreading/subjects/{subject.pk}/"

    def post(part, **fields):
        shown = client.post(f"{page}{part}/", fields, format="multipart", follow=True).text
        subject.refresh_from_db()
        return shown

    assert "&lt;b&gt;Fold" in post("comment", comment="<b>Fold")
    assert "curator excluded it" in post("comment", comment="Torn", exclude="")
    assert subject.state == "excluded"
    post("reopen")
    post("gold", is_gold="")
    assert (subject.state, subject.is_gold) == ("proofreading", True)


def test_a_lone_expert_is_told_why_nothing_gets_verified(client_for, subject, expert):
    assert "more experts" not in client_for(expert).get("/proofreading/").text
    submit(subject, expert)
    assert "more experts" in client_for(expert).get("/proofreading/").text


def test_no_page_makes_more_queries_for_more_rows(client_for, dataset, subject, expert, second_expert):
    client = client_for(second_expert)
    pages = ["", "progress/", "subjects/", f"subjects/{subject.pk}/history/"]
    addresses = [*(f"/proofreading/{page}" for page in pages), f"{API}subjects/", url(subject)]

    def count_queries_after_adding_rows(turn):
        other = waiting_subject(dataset)
        submit(other, expert, seconds=1)
        services.draft_save(subject=other, expert=second_expert, labels=boxes(), base_number=2, stamp="a")
        submit(subject, expert, boxes((1, 0, 0, 5, 5 + turn)), seconds=1)
        with CaptureQueriesContext(connection) as queries:
            assert {client.get(address).status_code for address in addresses} == {200}
        return len(queries)

    assert len({count_queries_after_adding_rows(turn) for turn in range(3)}) == 1
