"""Ids in bodies and filters reach no further than ids in paths."""

from django.db import transaction
from django.db.models import Value
from django.db.models.functions import Concat
from drf_spectacular.generators import SchemaGenerator

from cristae.platform.accounts.models import Project, User
from tests.access.world import make_world
from tests.support.factories import make_dataset, make_patch

# Each is sent twice: with {theirs} as the caller's own record, which must work, and as another project's.
# {ours} is always the caller's own. Pages get the body as a form.
BODIES = """
POST  /api/v1/sources/                                 labels_for={theirs.dataset.pk} location={folder}
PATCH /api/v1/datasets/{ours.spare.pk}/                related_benchmark={theirs.benchmark.pk}
PATCH /api/v1/datasets/{ours.spare.pk}/rembi/          study={theirs.study.pk}
POST  /api/v1/rembi-sheets/{ours.sheet.pk}/apply/      dataset={theirs.dataset.pk}
POST  /api/v1/batches/preview/                         datasets={theirs.spare.pk} size=1
POST  /api/v1/batches/                                 datasets={theirs.spare.pk} size=1
PUT   /api/v1/annotators/{ours.volunteer.pk}/account/  user={theirs.classmate.pk}
POST  /api/v1/proofreading/chunk/                      batch={theirs.batch.pk}
POST  /api/v1/proofreading/gold/                       dataset={theirs.spare.pk} count=1
POST  /api/v1/models/                                  release={theirs.release.pk}
POST  /api/v1/models/                                  release={ours.release.pk} start_from={theirs.model.pk}
POST  /api/v1/models/                                  release={ours.release.pk} teacher={theirs.model.pk}
POST  /api/v1/predictions/                             model={theirs.model.pk} dataset={ours.dataset.pk}
POST  /api/v1/predictions/                             model={ours.model.pk} dataset={theirs.dataset.pk}
POST  /annotators/{ours.volunteer.pk}/account/         user={theirs.classmate.pk}
POST  /proofreading/gold/                              dataset={theirs.spare.pk} count=1
POST  /rembi/sheets/{ours.sheet.pk}/assign/            dataset={theirs.dataset.pk}
POST  /models/                                         form=train minutes=1 release={theirs.release.pk}
POST  /models/{ours.model.pk}/                         form=segment dataset={theirs.dataset.pk}
"""


def test_another_projects_ids_are_refused_in_bodies_and_find_nothing_in_filters(
    db, client_for, settings, tmp_path
):
    settings.IMPORT_FOLDERS = [tmp_path]
    ours, theirs = two_worlds()
    ours.curator.memberships.create(project=ours.project, role="expert")
    client = client_for(ours.curator)

    def is_accepted(line, owner):
        method, url, *fields = line.format(ours=ours, theirs=owner, folder=tmp_path).split()
        with transaction.atomic():
            reply = client.generic(method, url, "&".join(fields), "application/x-www-form-urlencoded")
            transaction.set_rollback(True)
        assert reply.status_code < 500
        return reply.status_code < 300 if url.startswith("/api/") else reply.status_code == 302

    lines = BODIES.strip().splitlines()
    assert [line for line in lines if not is_accepted(line, ours)] == []
    assert [line for line in lines if is_accepted(line, theirs)] == []

    stranger, asked = client_for(theirs.outsider), 0
    records = vars(theirs) | {"annotator": theirs.volunteer, "user": theirs.annotator}
    for url, name in list_filters():
        if hasattr(records.get(name), "pk"):
            reply, asked = stranger.get(url, {name: records[name].pk}), asked + 1
            # Their project is empty, so a filter that stays inside it changes nothing.
            assert reply.status_code in (400, 404) or reply.getvalue() == stranger.get(url).getvalue(), url
    assert asked > 10


def two_worlds():
    worlds = [make_world()]
    for records, name in [(User.objects, "username"), (Project.objects, "name")]:
        records.update(**{name: Concat(name, Value("-1"))})
    worlds.append(make_world())
    for world in worlds:
        world.benchmark = make_dataset(world.project, is_benchmark=True)
        world.spare = make_dataset(world.project, kept_count=1)
        make_patch(world.spare)
    return worlds


def list_filters():
    """Every query parameter of every list, from the schema, so that new ones are covered."""
    for url, methods in SchemaGenerator().get_schema(public=True)["paths"].items():
        if "{" not in url:
            yield from ((url, one["name"]) for one in methods.get("get", {}).get("parameters", []))
