"""What one request or command has changed so far. Every command loads this, so it imports no Django."""

import getpass
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

LONGEST_LIST = 30


@dataclass
class Journal:
    """`changes` describe single records; `rows` counts every row written, by verb and kind."""

    changes: list[dict[str, Any]] = field(default_factory=list)
    rows: dict[tuple[str, str], int] = field(default_factory=dict)
    user_id: int | None = None
    project_id: int | None = None
    is_used: bool = False


current: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def journal_kept() -> Iterator[Journal]:
    journal = Journal()
    token = current.set(journal)
    try:
        yield journal
    finally:
        current.reset(token)


@contextmanager
def command_audited(name: Callable[[], str]) -> Iterator[None]:
    """Log a command, if it changes a site. Its arguments are left out, as they may hold names and secrets."""
    try:
        with journal_kept() as journal:
            yield
    finally:
        if journal.is_used:
            from cristae.platform.audit.services import entry_record

            entry_record(journal=journal, via="command", action=name(), system_user=_system_user())


def command_unaudited() -> None:
    """For a command that only does what others have asked for, which was logged when they asked."""
    current.set(None)


def note(did: str, record: Any, fields: Mapping[str, Any] | None = None) -> None:
    """Log what the database's writes do not show by themselves. People appear by their id alone."""
    if journal := current.get():
        from cristae.platform.audit.watching import describe

        describe(journal, did, record, fields or {})


def note_change(record: Any, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    if fields := {name: [before[name], value] for name, value in after.items() if value != before[name]}:
        note("changed", record, fields)


def note_author(user: Any) -> None:
    """Say who is acting, in a request that carries no sign-in."""
    if journal := current.get():
        journal.user_id = user.pk


def note_project(project: Any) -> None:
    if journal := current.get():
        journal.project_id = journal.project_id or project.pk


def _system_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return ""
