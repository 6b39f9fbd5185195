"""Projects, workflows, retirement and the classifications that come back."""

from itertools import islice

from cristae.annotation.zooniverse.standin.records import Classification, Project, Workflow
from cristae.annotation.zooniverse.standin.wire import (
    Json,
    RefusalError,
    Reply,
    Request,
    find,
    one,
    page,
    route,
)

_EDITABLE = (
    "display_name",
    "primary_language",
    "first_task",
    "tasks",
    "configuration",
    "retirement",
    "active",
)
_REASONS = ("classification_count", "flagged", "nothing_here", "blank", "consensus", "other", "human")
_DEFAULT_RETIREMENT = {"criteria": "classification_count", "options": {"count": 15}}


@route("GET", "/api/projects")
def list_projects(request: Request) -> Reply:
    query = request.query
    projects = [
        project
        for project in request.store.projects.values()
        if query.get("slug", project.slug) == project.slug
        and query.get("id", project.id) == project.id
        and ("current_user_roles" not in query or project.owner is request.account)
    ]
    return page(request, "projects", projects, _project)


@route("GET", "/api/projects/*")
def get_project(request: Request, project_id: str) -> Reply:
    return one("projects", _project(find(request.store.projects, project_id)))


@route("GET", "/api/workflows")
def list_workflows(request: Request) -> Reply:
    project_id = request.query.get("project_id")
    workflows = [each for each in request.store.workflows.values() if project_id in (None, each.project.id)]
    return page(request, "workflows", workflows, _workflow)


@route("GET", "/api/workflows/*")
def get_workflow(request: Request, workflow_id: str) -> Reply:
    return one("workflows", _workflow(find(request.store.workflows, workflow_id)))


@route("POST", "/api/workflows")
def create_workflow(request: Request) -> Reply:
    store = request.store
    required = ("display_name", "primary_language", "links")
    fields = request.fields("workflows", allowed=(*_EDITABLE, "links"), required=required)
    project = request.editable(store.projects, fields.pop("links").get("project"))
    defaults = {"tasks": {}, "first_task": "", "configuration": {}, "retirement": _DEFAULT_RETIREMENT}
    fields = defaults | fields | {"active": not project.live}
    _check_retirement(fields["retirement"])
    workflow = Workflow(store.new_id(), project, fields)
    store.workflows[workflow.id] = workflow
    return one("workflows", _workflow(workflow), 201)


@route("PUT", "/api/workflows/*")
def update_workflow(request: Request, workflow_id: str) -> Reply:
    workflow = request.editable(request.store.workflows, workflow_id)
    request.require_current(_workflow(workflow))
    fields = request.fields("workflows", allowed=_EDITABLE)
    _check_retirement(fields.get("retirement", _DEFAULT_RETIREMENT))
    if "tasks" in fields or "first_task" in fields:
        if workflow.project.live and workflow.fields["active"]:
            raise RefusalError(403, "Can't change an active workflow for a live project.")
        workflow.version = workflow.version[0] + 1, workflow.version[1] + 1
    workflow.fields |= fields
    return one("workflows", _workflow(workflow))


@route("POST", "/api/workflows/*/links/subject_sets")
def link_subject_sets(request: Request, workflow_id: str) -> Reply:
    workflow = request.editable(request.store.workflows, workflow_id)
    ids = [str(each) for each in request.json().get("subject_sets", ())]
    if not ids or not set(ids) <= set(request.store.subject_sets):
        raise RefusalError(422, "Couldn't find linked subject_sets for current user")
    workflow.subject_set_ids = list(dict.fromkeys(workflow.subject_set_ids + ids))
    return one("workflows", _workflow(workflow))


@route("POST", "/api/workflows/*/retired_subjects")
def retire_subjects(request: Request, workflow_id: str) -> Reply:
    workflow, body = request.editable(request.store.workflows, workflow_id), request.json()
    reason = body.get("retirement_reason", "other")
    if reason not in _REASONS:
        raise RefusalError(422, "Retirement reason is not included in the list")
    for subject_id in body["subject_ids"]:
        workflow.retired.setdefault(str(subject_id), reason)
    return Reply(204)


@route("GET", "/api/subject_workflow_statuses")
def list_statuses(request: Request) -> Reply:
    workflow = find(request.store.workflows, request.query.get("workflow_id"))
    # A subject has no status until something has happened to it.
    known = {each.subject.id for each in request.store.classifications} | workflow.retired.keys()
    statuses = [
        {
            "retired_at": "2026-01-01T00:00:00.000Z" if subject_id in workflow.retired else None,
            "retirement_reason": workflow.retired.get(subject_id),
            "links": {"subject": subject_id, "workflow": workflow.id},
        }
        for subject_id in request.query.get("subject_id", "").split(",")
        if subject_id in known
    ]
    return page(request, "subject_workflow_statuses", statuses, dict)


@route("GET", "/api/classifications/project")
def list_classifications(request: Request) -> Reply:
    query, user = request.query, request.user
    if "last_id" in query and "project_id" not in query:
        raise RefusalError(422, "Project ID required if last_id is included")
    stored = request.store.classifications
    visible = (
        each
        # Order is promised only with `last_id`.
        for each in (stored if "last_id" in query else reversed(stored))
        if int(each.id) > int(query.get("last_id", 0))
        and each.workflow.project.owner is user
        and query.get("project_id") in (None, each.workflow.project.id)
        and query.get("workflow_id") in (None, each.workflow.id)
        and each.id not in request.store.unreplicated
    )
    number, size = int(query.get("page", 1)), request.page_size()
    listed = list(islice(visible, (number - 1) * size, number * size))
    onward = {"last_id": listed[-1].id} if listed and "last_id" in query else {"page": number + 1}
    meta = {"page": number, "page_size": size, "count": 0, "page_count": 0}
    return Reply(
        200,
        {
            "classifications": [_classification(each) for each in listed],
            "meta": {"classifications": meta | {"next_href": request.href(**onward) if listed else None}},
        },
    )


def _check_retirement(retirement: Json) -> None:
    criteria, count = retirement.get("criteria"), retirement.get("options", {}).get("count")
    if criteria != "never_retire" and (criteria != "classification_count" or type(count) is not int):
        raise RefusalError(400, "Validation failed: Retirement criteria or count is invalid")


def _project(project: Project) -> Json:
    return {
        "id": project.id,
        "slug": project.slug,
        "display_name": project.slug.partition("/")[2].replace("-", " ").capitalize(),
        "live": project.live,
        "links": {"owner": {"id": project.owner.id, "type": "users"}},
    }


def _workflow(workflow: Workflow) -> Json:
    links = {"project": workflow.project.id, "subject_sets": workflow.subject_set_ids}
    return {
        "id": workflow.id,
        "version": "{}.{}".format(*workflow.version),
        **workflow.fields,
        "links": links,
    }


def _classification(classification: Classification) -> Json:
    created = classification.created_at.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return {
        "id": classification.id,
        "annotations": classification.annotations,
        "created_at": created,
        "updated_at": created,
        "metadata": classification.metadata,
        "href": f"/classifications/{classification.id}",
        "links": {
            "project": classification.workflow.project.id,
            "workflow": classification.workflow.id,
            "user": classification.user and classification.user.id,
            "user_group": None,
            "subjects": [classification.subject.id],
        },
    }
