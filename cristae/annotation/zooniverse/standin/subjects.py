"""Subjects, their sets, and the storage service that holds their frames."""

import time

from cristae.annotation.zooniverse.standin.records import Medium, Store, Subject, SubjectSet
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

_IMAGE_TYPES = ("image/jpeg", "image/png", "image/gif", "image/svg+xml")


@route("GET", "/api/subject_sets")
def list_subject_sets(request: Request) -> Reply:
    sets = [
        each
        for each in request.store.subject_sets.values()
        if request.query.get("project_id") in (None, each.project.id)
        and request.query.get("display_name") in (None, each.display_name)
    ]
    return page(request, "subject_sets", sets, lambda each: _subject_set(request.store, each))


@route("GET", "/api/subject_sets/*")
def get_subject_set(request: Request, set_id: str) -> Reply:
    return one("subject_sets", _subject_set(request.store, find(request.store.subject_sets, set_id)))


@route("POST", "/api/subject_sets")
def create_subject_set(request: Request) -> Reply:
    store, required = request.store, ("display_name", "links")
    fields = request.fields("subject_sets", allowed=(*required, "metadata"), required=required)
    project, name = request.editable(store.projects, fields["links"].get("project")), fields["display_name"]
    if any(each.project is project and each.display_name == name for each in store.subject_sets.values()):
        raise RefusalError(400, "Validation failed: Display name has already been taken")
    subject_set = SubjectSet(store.new_id(), project, name)
    store.subject_sets[subject_set.id] = subject_set
    return one("subject_sets", _subject_set(store, subject_set), 201)


@route("POST", "/api/subject_sets/*/links/subjects")
def link_subjects(request: Request, set_id: str) -> Reply:
    store = request.store
    subject_set = request.editable(store.subject_sets, set_id)
    ids = [str(each) for each in request.json().get("subjects", ())]
    if len(set(ids) & store.subjects.keys()) != len(ids):
        raise RefusalError(422, "Error: check the subject set and all the subjects exist.")
    for subject_id in ids:
        subject_set.members.setdefault(subject_id, store.new_id())
    return one("subject_sets", _subject_set(store, subject_set))


@route("GET", "/api/set_member_subjects")
def list_members(request: Request) -> Reply:
    subject_set = find(request.store.subject_sets, request.query.get("subject_set_id"))
    members = [
        {"id": member_id, "links": {"subject": subject_id, "subject_set": subject_set.id}}
        for subject_id, member_id in subject_set.members.items()
        if request.query.get("subject_id") in (None, subject_id)
    ]
    return page(request, "set_member_subjects", members, dict)


@route("GET", "/api/subjects")
def list_subjects(request: Request) -> Reply:
    store = request.store
    subjects = list(store.subjects.values())
    if set_id := request.query.get("subject_set_id"):
        members = store.subject_sets[set_id].members if set_id in store.subject_sets else {}
        subjects = [subject for subject in subjects if subject.id in members]
    return page(request, "subjects", subjects, lambda subject: _subject(store, subject))


@route("GET", "/api/subjects/*")
def get_subject(request: Request, subject_id: str) -> Reply:
    return one("subjects", _subject(request.store, find(request.store.subjects, subject_id)))


@route("POST", "/api/subjects")
def create_subject(request: Request) -> Reply:
    store, user = request.store, request.user
    if (uploaded := store.uploaded_by(user)) >= user.subject_limit:
        raise RefusalError(403, f"User has uploaded {uploaded} subjects of {user.subject_limit} maximum")
    required = ("locations", "links")
    fields = request.fields("subjects", allowed=(*required, "metadata", "external_id"), required=required)
    project = request.editable(store.projects, fields["links"].get("project"))
    sets = [request.editable(store.subject_sets, each) for each in fields["links"].get("subject_sets", ())]
    media = _new_media(store, fields["locations"])
    subject = Subject(store.new_id(), project, user, fields.get("metadata", {}), media)
    store.subjects[subject.id] = subject
    for subject_set in sets:
        subject_set.members[subject.id] = store.new_id()
    return one("subjects", _subject(store, subject), 201, locations=_upload_locations(store, subject))


@route("PUT", "/api/subjects/*")
def update_subject(request: Request, subject_id: str) -> Reply:
    store = request.store
    subject = request.editable(store.subjects, subject_id)
    request.require_current(_subject(store, subject))
    fields = request.fields("subjects", allowed=("locations", "metadata"))
    if fields.get("locations"):
        subject.media = _new_media(store, fields["locations"])
    subject.metadata = fields.get("metadata", subject.metadata)
    return one("subjects", _subject(store, subject), locations=_upload_locations(store, subject))


@route("DELETE", "/api/subjects/*")
def delete_subject(request: Request, subject_id: str) -> Reply:
    store = request.store
    request.require_current(_subject(store, request.editable(store.subjects, subject_id)))
    del store.subjects[subject_id]
    for subject_set in store.subject_sets.values():
        subject_set.members.pop(subject_id, None)
    return Reply(204)


@route("PUT", "/media/*")
def upload_frame(request: Request, name: str) -> Reply:
    medium, headers = request.store.media.get(name), request.headers
    if not medium or request.query.get("sig") != medium.signature or medium.upload_expires < time.monotonic():
        return _storage_error(403, "AuthenticationFailed")
    if "Authorization" in headers:
        return _storage_error(400, "InvalidAuthenticationInfo")
    if headers.get("x-ms-blob-type") != "BlockBlob" or headers.get_content_type() != medium.content_type:
        return _storage_error(400, "MissingRequiredHeader")
    medium.content = request.body
    return Reply(201)


@route("GET", "/media/*")
def read_frame(request: Request, name: str) -> Reply:
    medium = request.store.media.get(name)
    if medium is None or medium.content is None:
        return _storage_error(404, "BlobNotFound")
    return Reply(200, medium.content, {"Content-Type": medium.content_type})


def _storage_error(status: int, code: str) -> Reply:
    return Reply(status, f"<Error><Code>{code}</Code></Error>".encode(), {"Content-Type": "application/xml"})


def _new_media(store: Store, content_types: list[str]) -> list[Medium]:
    if not all(content_type in _IMAGE_TYPES for content_type in content_types):
        raise RefusalError(400, "Validation failed: Locations is invalid")
    media = [Medium(each, time.monotonic() + store.upload_seconds) for each in content_types]
    store.media |= {medium.name: medium for medium in media}
    return media


def _upload_locations(store: Store, subject: Subject) -> list[Json]:
    return [
        {each.content_type: f"{store.url}/media/{each.name}?sig={each.signature}"} for each in subject.media
    ]


def _subject(store: Store, subject: Subject) -> Json:
    return {
        "id": subject.id,
        "metadata": subject.metadata,
        "locations": [{each.content_type: f"{store.url}/media/{each.name}"} for each in subject.media],
        "links": {"project": subject.project.id},
    }


def _subject_set(store: Store, subject_set: SubjectSet) -> Json:
    workflows = [each.id for each in store.workflows.values() if subject_set.id in each.subject_set_ids]
    return {
        "id": subject_set.id,
        "display_name": subject_set.display_name,
        "metadata": {},
        "set_member_subjects_count": len(subject_set.members),
        "links": {"project": subject_set.project.id, "workflows": workflows},
    }
