"""What Cristae asks of a Zooniverse project, apart from uploading. Each call is safe to repeat."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from cristae.annotation.zooniverse.panoptes import workflow as design
from cristae.annotation.zooniverse.panoptes.client import PAGE_SIZE, Client, Json, ZooniverseError
from cristae.errors import InputError
from cristae.instances.classes import DEFAULT_CLASSES, Classes

_NUMBER = re.compile(r"(?:.*/lab/|#)?(\d+)(?:[/?#].*)?")
_SLUG = re.compile(r"(?:.*/projects/)?([^/\s:]+/[^/\s?#]+)(?:[/?#].*)?")


@dataclass(frozen=True)
class Quota:
    login: str
    limit: int
    used: int

    @property
    def left(self) -> int:
        return max(self.limit - self.used, 0)


def quota(client: Client) -> Quota:
    me = client.get("/me", "users")
    return Quota(me["login"], int(me["subject_limit"]), int(me["uploaded_subjects_count"]))


def find_project(client: Client, reference: str) -> Json:
    """The project with this number, `owner/name` or address, if the account may edit it."""
    if number := _NUMBER.fullmatch(reference.strip()):
        query = {"id": number[1]}
    elif slug := _SLUG.fullmatch(reference.strip()):
        query = {"slug": slug[1].lower()}
    else:
        raise InputError(f"“{reference}” is not a Zooniverse project. Give its number or its web address.")
    for project in client.each("/projects", "projects", **query, current_user_roles="owner,collaborator"):
        return project
    # Without this check, a project that is only visible would seem to have no classifications for ever.
    if any(client.each("/projects", "projects", **query)):
        raise ZooniverseError(f"This account is neither an owner nor a collaborator of project {reference}.")
    raise ZooniverseError(f"Zooniverse has no project {reference} that this account can see.")


def find_workflow(client: Client, project_id: str, workflow_id: str) -> Json | None:
    try:
        workflow = client.get(f"/workflows/{workflow_id}", "workflows")
    except ZooniverseError as error:
        if error.status == 404:
            return None
        raise
    return workflow if str(workflow["links"]["project"]) == project_id else None


def get_workflow(client: Client, project_id: str, workflow_id: str) -> Json:
    if workflow := find_workflow(client, project_id, workflow_id):
        return workflow
    raise missing_workflow(project_id, workflow_id)


def missing_workflow(project_id: str, workflow_id: str) -> ZooniverseError:
    return ZooniverseError(f"Zooniverse project {project_id} has no workflow {workflow_id}.")


def ensure_workflow(
    client: Client, project_id: str, retirement_limit: int, classes: Classes = DEFAULT_CLASSES
) -> Json:
    def attempt() -> Json:
        for workflow in client.each("/workflows", "workflows", project_id=project_id):
            if workflow["display_name"] == design.name_for(classes):
                return get_workflow(client, project_id, workflow["id"])
        body = {"workflows": design.definition(project_id, retirement_limit, classes)}
        return client.record("POST", "/workflows", "workflows", json=body)[0]

    return client.retrying(attempt)


def set_retirement_limit(client: Client, workflow_id: str, limit: int) -> Json:
    def attempt() -> Json:
        path, body = f"/workflows/{workflow_id}", {"workflows": {"retirement": design.retirement(limit)}}
        _, etag = client.record("GET", path, "workflows")
        return client.record("PUT", path, "workflows", json=body, etag=etag)[0]

    return client.retrying(attempt)


def ensure_subject_set(client: Client, project_id: str, name: str) -> str:
    def attempt() -> str:
        for found in client.each("/subject_sets", "subject_sets", project_id=project_id, display_name=name):
            return found["id"]
        body = {"subject_sets": {"display_name": name, "links": {"project": project_id}}}
        return client.record("POST", "/subject_sets", "subject_sets", json=body)[0]["id"]

    return client.retrying(attempt)


def add_to_set(client: Client, set_id: str, subject_ids: Iterable[str]) -> None:
    path = f"/subject_sets/{set_id}/links/subjects"
    for ids in _hundreds(subject_ids):
        client.retrying(partial(client.record, "POST", path, "subject_sets", json={"subjects": ids}))


def add_to_workflow(client: Client, workflow_id: str, set_id: str) -> None:
    path = f"/workflows/{workflow_id}/links/subject_sets"
    client.retrying(lambda: client.record("POST", path, "workflows", json={"subject_sets": [set_id]}))


def retire(client: Client, workflow_id: str, subject_ids: Iterable[str]) -> None:
    for ids in _hundreds(subject_ids):
        body = {"subject_ids": ids, "retirement_reason": "consensus"}
        client.retrying(partial(client.call, "POST", f"/workflows/{workflow_id}/retired_subjects", json=body))


def retired_among(client: Client, workflow_id: str, subject_ids: Iterable[str]) -> set[str]:
    plural = "subject_workflow_statuses"
    return {
        str(status["links"]["subject"])
        for ids in _hundreds(subject_ids)
        for status in client.each(f"/{plural}", plural, workflow_id=workflow_id, subject_id=",".join(ids))
        if status.get("retired_at")
    }


def classification_pages(
    client: Client, project_id: str, workflow_id: str, after: int
) -> Iterator[list[Json]]:
    """Classifications with an id above `after`, in the order of their ids."""
    query = {"project_id": project_id, "workflow_id": workflow_id, "last_id": after}
    return client.pages("/classifications/project", "classifications", **query)


def user_names(client: Client, user_ids: Iterable[str]) -> dict[str, str]:
    return {
        str(user["id"]): user["login"]
        for ids in _hundreds(user_ids)
        for user in client.each("/users", "users", id=",".join(ids))
    }


def _hundreds(ids: Iterable[str]) -> list[list[str]]:
    unique = list(dict.fromkeys(ids))
    return [unique[start : start + PAGE_SIZE] for start in range(0, len(unique), PAGE_SIZE)]
