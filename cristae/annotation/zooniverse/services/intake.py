"""The one path from a Zooniverse classification to a stored one, for polls and uploaded exports alike."""

from collections import Counter
from typing import Any, NamedTuple

from cristae.annotation.crowd.models import Source
from cristae.annotation.crowd.services import Received, classifications_record
from cristae.annotation.zooniverse.models import SentSubject, Workflow
from cristae.consensus.exports import Classification, ExportReport, Skip, to_answer
from cristae.platform.accounts.models import Project

_ROWS_PER_WRITE = 500
# One freehand classification can hold a hundred thousand points, so rows alone do not bound memory.
_VERTICES_PER_WRITE = 300_000


class _Sent(NamedTuple):
    subject_id: int
    workflow_id: int
    frame: int
    height: int
    width: int


class Intake:
    def __init__(self, project: Project) -> None:
        self.report = ExportReport()
        self._project = project
        self._workflows = Workflow.objects.filter(project=project).in_bulk()
        rows = SentSubject.objects.filter(subject__project=project).values_list(
            "remote_id",
            "subject_id",
            "delivery__workflow_id",
            "annotated_frame",
            "shown_height",
            "shown_width",
        )
        self._sent = {row[0]: _Sent(*row[1:]) for row in rows.iterator()}
        self._waiting: list[Received] = []
        self._vertices = 0
        self._totals = Counter(added=0, repeats=0, known=0)

    def add(self, classification: Classification) -> None:
        sent = self._sent.get(classification.subject_id)
        if sent is None:
            self.report.skip(Skip.FOREIGN_SUBJECT, classification.where)
            return
        workflow = self._workflows[sent.workflow_id]
        if classification.workflow_id not in ("", workflow.remote_id):
            self.report.skip(Skip.OTHER_WORKFLOW, classification.where)
            return
        tasks, shape = workflow.tasks(classification.workflow_version), (sent.height, sent.width)
        if answer := to_answer(classification, self.report, tasks=tasks, frame=sent.frame, shape=shape):
            name = "" if classification.is_anonymous else classification.user_name
            raw = classification.annotations, classification.metadata
            self._waiting.append(Received(sent.subject_id, answer, name, *raw))
            self._vertices += sum(map(len, answer.outlines))
        if len(self._waiting) >= _ROWS_PER_WRITE or self._vertices >= _VERTICES_PER_WRITE:
            self.write()

    def write(self) -> None:
        if self._waiting:
            stored = classifications_record(
                project=self._project, source=Source.ZOONIVERSE, received=self._waiting
            )
            self._totals.update(added=stored.added, repeats=stored.uncounted, known=stored.known)
        self._waiting, self._vertices = [], 0

    def finish(self) -> dict[str, Any]:
        """How many were `added` (of which `repeats` do not count) or `known`, and what was skipped."""
        self.write()
        return {**self._totals, **self.report.as_dict()}
