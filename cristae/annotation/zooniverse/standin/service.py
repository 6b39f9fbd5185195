"""The stand-in as tests and the demo drive it: as Zooniverse's staff, and as its volunteers."""

import copy
import hashlib
import secrets
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from cristae.annotation.zooniverse.standin import front_ends
from cristae.annotation.zooniverse.standin.faults import Fault, Switch
from cristae.annotation.zooniverse.standin.records import Account, Classification, Project, Subject, Workflow
from cristae.annotation.zooniverse.standin.server import Server
from cristae.annotation.zooniverse.standin.wire import ROUTES


class StandIn:
    """Serves at `url` inside a `with` block. `store` holds every record, and settings such as page size."""

    def __init__(self, port: int = 0) -> None:
        self._server = Server(port)
        self._voters: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        self.store = self._server.store
        self.url = self.store.url

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.stopping.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def calls(self) -> Counter[str]:
        """How often each kind of request has come, by the names that `inject` takes."""
        return self._server.calls

    def inject(
        self, request: str, fault: Fault | Callable[[], object], *, after: int = 0, times: int = 1
    ) -> None:
        """Spoil the next `times` requests of one kind, such as `create_subject`, once `after` have passed.

        A function instead of a `Fault` is called as the request arrives, which is then served as usual.
        """
        if request not in (names := [handler.__name__ for *_, handler in ROUTES]):
            raise ValueError(f"{request} is not one of {', '.join(names)}.")
        self._server.switches[request].append(Switch(fault, after, times))

    def clear_faults(self) -> None:
        self._server.switches.clear()

    def account(self, login: str) -> Account:
        """The account with this name, made on first use."""
        with self._server.lock:
            if login not in self.store.accounts:
                self.store.accounts[login] = Account(self.store.new_id(), login)
            return self.store.accounts[login]

    def create_project(self, slug: str, *, owner: str, password: str, live: bool = False) -> Project:
        project = Project(self.store.new_id(), slug, self.account(owner), live)
        project.owner.password = password
        self.store.projects[project.id] = project
        return project

    def subjects(self, *, include_retired: bool = False) -> list[Subject]:
        """What volunteers are offered: the subjects in the sets of active workflows."""
        with self._server.lock:
            offered = {
                subject_id: self.store.subjects[subject_id]
                for workflow in self.store.workflows.values()
                if workflow.fields["active"]
                for set_id in workflow.subject_set_ids
                for subject_id in self.store.subject_sets[set_id].members
                if include_retired or subject_id not in workflow.retired
            }
        return list(offered.values())

    def classify(
        self,
        subject_id: str,
        outlines: Iterable[Any] = (),
        *,
        volunteer: str | None,
        confidence: int | None = 3,
        seconds: float = 60,
        at: datetime | None = None,
        session: str | None = None,
        new_front_end: bool = False,
        annotations: list[dict[str, Any]] | None = None,
        tools: Iterable[int] = (),
    ) -> str:
        """Submit (n, 2) outlines of x, y in the pixels as shown, and return the classification's id.

        `volunteer` is None for someone not signed in. `annotations` replaces the outlines and confidence.
        `tools` gives the position of each outline's tool, where it is not the first.
        """
        at = at or datetime.now(UTC)
        session = session or hashlib.sha256((volunteer or secrets.token_hex()).encode()).hexdigest()
        with self._server.lock:
            subject, workflow = self.store.subjects[subject_id], self._workflow_of(subject_id)
            if annotations is None:
                frame = int(subject.metadata.get("default_frame", 1)) - 1
                annotations = front_ends.annotations(
                    outlines, confidence, frame=frame, new=new_front_end, tools=tools
                )
            metadata = front_ends.browser_metadata(
                subject, finished=at, seconds=seconds, session=session, new=new_front_end
            )
            metadata["workflow_version"] = "{}.{}".format(*workflow.version)
            user, tasks = (
                self.account(volunteer) if volunteer else None,
                copy.deepcopy(workflow.fields["tasks"]),
            )
            made = Classification(
                self.store.new_id(), workflow, subject, user, at, annotations, metadata, tasks
            )
            self.store.classifications.append(made)
            self._count_towards_retirement(made)
        return made.id

    def write_export(self, path: Path) -> Path:
        """The classification export, as the Project Builder would hand it out."""
        with self._server.lock:
            front_ends.write_export(path, self.store.classifications)
        return path

    def _workflow_of(self, subject_id: str) -> Workflow:
        for workflow in self.store.workflows.values():
            if any(subject_id in self.store.subject_sets[each].members for each in workflow.subject_set_ids):
                return workflow
        raise ValueError(f"Subject {subject_id} is in no workflow, so no volunteer could see it.")

    def _count_towards_retirement(self, made: Classification) -> None:
        """A signed-in volunteer counts once; anonymous repeats all count."""
        voters, retirement = (
            self._voters[made.workflow.id, made.subject.id],
            made.workflow.fields["retirement"],
        )
        voters.add(made.user.id if made.user else made.id)
        if retirement["criteria"] == "classification_count" and len(voters) >= retirement["options"]["count"]:
            made.workflow.retired.setdefault(made.subject.id, "classification_count")
