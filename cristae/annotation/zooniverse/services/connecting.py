"""Signing in to Zooniverse, and creating or checking the workflow."""

from django.conf import settings
from django.db import transaction
from django.db.models import Max
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.zooniverse import selectors
from cristae.annotation.zooniverse.models import Connection, Workflow
from cristae.annotation.zooniverse.panoptes import project as remote
from cristae.annotation.zooniverse.panoptes import workflow as design
from cristae.annotation.zooniverse.panoptes.client import Client, Credentials, Json
from cristae.annotation.zooniverse.sealing import seal, unseal
from cristae.errors import ConflictError, InputError
from cristae.instances.classes import DEFAULT_CLASSES, Classes
from cristae.platform.accounts.models import Project

DEFAULT_RETIREMENT_LIMIT = 10
MAX_RETIREMENT_LIMIT = 100


@sensitive_variables()
def connection_save(
    *,
    project: Project,
    zooniverse_project: str,
    identity: str,
    secret: str = "",
    sign_in: str = Connection.SignIn.PASSWORD,
    workflow_id: int | None = None,
    retirement_limit: int = DEFAULT_RETIREMENT_LIMIT,
) -> Connection:
    """Store the settings once Zooniverse has accepted them. Without `workflow_id`, a workflow is created.

    `identity` and `secret` are a name and password, or an application's id and secret. A blank secret keeps
    the stored one.
    """
    secret = secret or _stored_secret(project, sign_in, identity)
    with _client(sign_in, identity, secret, patient=False) as client:
        quota = remote.quota(client)
        found = remote.find_project(client, zooniverse_project)
        if (
            selectors.subjects_open(project)
            .exclude(delivery__workflow__remote_project_id=found["id"])
            .exists()
        ):
            raise ConflictError("A batch is still open in the present Zooniverse project. Close it first.")
        if workflow_id is None:
            document = remote.ensure_workflow(client, found["id"], retirement_limit, project_classes(project))
        else:
            document = remote.get_workflow(client, found["id"], str(workflow_id))
        require_outlining(document, project_classes(project))
        still_open = selectors.subjects_open(project).filter(delivery__workflow__remote_id=document["id"])
        needed = still_open.aggregate(limit=Max("subject__batch__retirement_limit"))["limit"] or 0
        if design.retirement_limit(document) != (limit := max(retirement_limit, needed)):
            document = remote.set_retirement_limit(client, document["id"], limit)
    with transaction.atomic():
        fields = {"sign_in": sign_in, "identity": identity, "sealed_secret": seal(secret)}
        fields |= _as_checked(project, quota, found, document)
        return Connection.objects.update_or_create(project=project, defaults=fields)[0]


def connection_test(*, project: Project) -> Connection:
    """Check the stored credentials, project and workflow again. Nothing on Zooniverse changes."""
    connection = required_connection(project)
    project_id = connection.workflow.remote_project_id
    with client_of(project, patient=False) as client:
        quota, found = remote.quota(client), remote.find_project(client, project_id)
        document = remote.get_workflow(client, project_id, connection.workflow.remote_id)
    require_outlining(document, project_classes(project))
    Connection.objects.filter(pk=connection.pk).update(**_as_checked(project, quota, found, document))
    return required_connection(project)


def connection_remove(*, project: Project) -> None:
    """Forget the credentials. What was sent stays known, so its exports can still be read."""
    Connection.objects.filter(project=project).delete()


def required_connection(project: Project) -> Connection:
    if connection := selectors.connection_of(project):
        return connection
    raise ConflictError("Zooniverse is not connected. Enter an account and a project in its settings first.")


def client_of(project: Project, *, patient: bool = True) -> Client:
    connection = required_connection(project)
    return _client(connection.sign_in, connection.identity, unseal(connection.sealed_secret), patient=patient)


def require_outlining(document: Json, classes: Classes = DEFAULT_CLASSES) -> None:
    if not design.can_outline(document):
        raise InputError(
            f"Workflow {document['id']} has no tool that outlines. Add a drawing task with a polygon tool, "
            "or let Cristae create a workflow."
        )
    if lacking := design.classes_without_tool(document, classes):
        raise InputError(
            f"Workflow {document['id']} has no tool named {' or '.join(lacking)}. Add a polygon tool for "
            "each class, or empty the workflow number in the Zooniverse settings to have one created."
        )


def workflow_remember(*, project: Project, document: Json) -> Workflow:
    """Note a workflow as Zooniverse describes it now, keeping the tasks of its earlier versions."""
    identity = {"project": project, "remote_id": document["id"]}
    known = Workflow.objects.filter(**identity).values_list("tasks_by_version", flat=True).first() or {}
    version = str(document["version"])
    fields = {
        "remote_project_id": document["links"]["project"],
        "name": document["display_name"],
        "retirement_limit": design.retirement_limit(document),
        "warnings": design.warnings(document),
        "version": version,
        "tasks_by_version": known | {version.partition(".")[0]: document["tasks"]},
    }
    return Workflow.objects.update_or_create(**identity, defaults=fields)[0]


def _as_checked(project: Project, quota: remote.Quota, found: Json, document: Json) -> Json:
    return {
        "account": quota.login,
        "subjects_left": quota.left,
        "remote_project_slug": found["slug"],
        "remote_project_name": found["display_name"],
        "workflow": workflow_remember(project=project, document=document),
        "checked_at": timezone.now(),
    }


def _client(sign_in: str, identity: str, secret: str, *, patient: bool) -> Client:
    credentials = Credentials(identity, secret, is_application=sign_in == Connection.SignIn.APPLICATION)
    return Client(settings.PANOPTES_ENDPOINT, credentials, patient=patient)


def _stored_secret(project: Project, sign_in: str, identity: str) -> str:
    if stored := Connection.objects.filter(project=project, sign_in=sign_in, identity=identity).first():
        return unseal(stored.sealed_secret)
    raise InputError("Enter the password, or the application's secret.")
