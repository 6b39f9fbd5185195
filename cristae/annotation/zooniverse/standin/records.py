"""What the stand-in stores."""

import itertools
import secrets
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any


@dataclass
class Account:
    id: str
    login: str
    password: str = field(default_factory=secrets.token_hex)
    client_id: str = field(default_factory=secrets.token_hex)
    client_secret: str = field(default_factory=secrets.token_hex)
    subject_limit: int = 10_000


@dataclass
class Project:
    id: str
    slug: str
    owner: Account
    live: bool = False


@dataclass
class Workflow:
    id: str
    project: Project
    fields: dict[str, Any]
    version: tuple[int, int] = (1, 1)
    subject_set_ids: list[str] = field(default_factory=list)
    retired: dict[str, str] = field(default_factory=dict)
    """The reason, by subject id."""


@dataclass
class SubjectSet:
    id: str
    project: Project
    display_name: str
    members: dict[str, str] = field(default_factory=dict)
    """The id of the membership, by subject id."""


@dataclass
class Medium:
    content_type: str
    upload_expires: float
    name: str = field(default_factory=lambda: secrets.token_hex(16))
    signature: str = field(default_factory=lambda: secrets.token_hex(16))
    content: bytes | None = None


@dataclass
class Subject:
    id: str
    project: Project
    uploader: Account
    metadata: dict[str, Any]
    media: list[Medium] = field(default_factory=list)

    @property
    def frames(self) -> list[bytes | None]:
        """The image files in the order that volunteers see them; None where no bytes arrived."""
        return [medium.content for medium in self.media]


@dataclass
class Classification:
    id: str
    workflow: Workflow
    subject: Subject
    user: Account | None
    created_at: datetime
    annotations: list[dict[str, Any]]
    metadata: dict[str, Any]
    tasks: dict[str, Any]
    """The workflow's tasks at the time, which give an export its labels."""


@dataclass
class Token:
    account: Account
    expires: float


@dataclass
class Store:
    url: str = ""
    token_seconds: int = 7200
    upload_seconds: float = 300
    largest_page: int = 100
    unreplicated: set[str] = field(default_factory=set)
    """Ids of classifications that the API does not list yet, as when its replica lags."""

    accounts: dict[str, Account] = field(default_factory=dict)
    projects: dict[str, Project] = field(default_factory=dict)
    workflows: dict[str, Workflow] = field(default_factory=dict)
    subject_sets: dict[str, SubjectSet] = field(default_factory=dict)
    subjects: dict[str, Subject] = field(default_factory=dict)
    media: dict[str, Medium] = field(default_factory=dict)
    classifications: list[Classification] = field(default_factory=list)
    cookies: dict[str, Account | None] = field(default_factory=dict)
    tokens: dict[str, Token] = field(default_factory=dict)
    refresh_tokens: dict[str, Account] = field(default_factory=dict)
    _ids: "itertools.count[int]" = field(default_factory=lambda: itertools.count(1001))

    def new_id(self) -> str:
        return str(next(self._ids))

    def uploaded_by(self, account: Account) -> int:
        return sum(subject.uploader is account for subject in self.subjects.values())
