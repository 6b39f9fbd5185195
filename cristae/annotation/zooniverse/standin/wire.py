"""Requests, replies and the conventions that all Panoptes resources share: wrapping, paging and ETags."""

import hashlib
import json
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from email.message import Message
from typing import Any, TypeVar
from urllib.parse import urlencode

from cristae.annotation.zooniverse.standin.records import Account, Store

Record = TypeVar("Record")
Json = dict[str, Any]


@dataclass
class Reply:
    status: int
    body: Json | bytes = b""
    headers: dict[str, str] = field(default_factory=dict)


class RefusalError(Exception):
    """Ends a request with an error. Without a message the body is empty, as some real refusals are."""

    def __init__(self, status: int, message: str = "") -> None:
        self.reply = Reply(status, {"errors": [{"message": message}]} if message else b"")


@dataclass
class Request:
    store: Store
    method: str
    path: str
    query: dict[str, str]
    headers: Message
    body: bytes
    account: Account | None = None

    @property
    def user(self) -> Account:
        if self.account is None:
            raise RefusalError(401, "You must be logged in to access this resource.")
        return self.account

    def json(self) -> Json:
        if self.headers.get_content_type() != "application/json":
            raise RefusalError(415, "Only requests with Content-Type: application/json are allowed")
        try:
            return json.loads(self.body)
        except ValueError as error:
            raise RefusalError(400, "There was a problem in the JSON you submitted") from error

    def fields(self, plural: str, *, allowed: Collection[str], required: Collection[str] = ()) -> Json:
        fields = self.json().get(plural)
        if not isinstance(fields, dict):
            raise RefusalError(422, f"param is missing or the value is empty: {plural}")
        if unknown := set(fields) - set(allowed):
            raise RefusalError(422, f"contains additional properties {sorted(unknown)} outside of the schema")
        if missing := set(required) - set(fields):
            raise RefusalError(422, f"did not contain a required property of {sorted(missing)}")
        return fields

    def editable(self, records: Mapping[str, Record], record_id: object) -> Record:
        """A record of the caller's own project. Anyone else's looks as if it did not exist."""
        user, record = self.user, find(records, record_id)
        if getattr(record, "project", record).owner is not user:  # type: ignore[union-attr]
            raise RefusalError(404, f"Could not find a record with id='{record_id}'")
        return record

    def require_current(self, document: Json) -> None:
        if "If-Match" not in self.headers:
            raise RefusalError(428, "Request requires If-Match header to be present")
        if self.headers["If-Match"].removeprefix("W/") != _etag(document):
            raise RefusalError(412, "The resource has changed since it was requested")

    def page_size(self) -> int:
        return min(int(self.query.get("page_size", 20)), self.store.largest_page)

    def href(self, **changes: object) -> str:
        return f"{self.path.removeprefix('/api')}?{urlencode(self.query | changes)}"


Handler = Callable[..., Reply]
ROUTES: list[tuple[str, re.Pattern[str], Handler]] = []


def route(method: str, path: str) -> Callable[[Handler], Handler]:
    """Serve `path`, passing each `*` as an argument. The function's name is what faults are aimed at."""

    def register(handler: Handler) -> Handler:
        ROUTES.append((method, re.compile(path.replace("*", "([^/]+)")), handler))
        return handler

    return register


def find(records: Mapping[str, Record], record_id: object) -> Record:
    if str(record_id) not in records:
        raise RefusalError(404, f"Could not find a record with id='{record_id}'")
    return records[str(record_id)]


def one(plural: str, document: Json, status: int = 200, **overrides: object) -> Reply:
    return Reply(status, {plural: [document | overrides]}, {"ETag": f"W/{_etag(document)}"})


def page(request: Request, plural: str, records: list[Record], describe: Callable[[Record], Json]) -> Reply:
    number, size = int(request.query.get("page", 1)), request.page_size()
    pages = math.ceil(len(records) / size)
    body = {
        plural: [describe(record) for record in records[(number - 1) * size : number * size]],
        "meta": {
            plural: {
                "page": number,
                "page_size": size,
                "count": len(records),
                "page_count": pages,
                "next_href": request.href(page=number + 1) if number < pages else None,
            }
        },
    }
    return Reply(200, body, {"ETag": f"W/{_etag(body)}"})


def _etag(document: Json) -> str:
    return f'"{hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:32]}"'
