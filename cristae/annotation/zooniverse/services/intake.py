"""The one path from a Zooniverse classification to a stored one, for polls and uploaded exports alike."""

from collections import Counter
from typing import Any, NamedTuple

from cristae.annotation.batches.models import Batch
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.crowd.models import Source
from cristae.annotation.crowd.services import Received, classifications_record
from cristae.annotation.zooniverse.models import SentSubject, Workflow
from cristae.consensus.exports import Classification, ExportReport, Skip, ToolClasses, to_answer
from cristae.instances.classes import classes_from_json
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
    batch_id: int


def _tools_by_batch(project: Project) -> dict[int, ToolClasses]:
    """Empty for a project of one class. A tool may still have the name that its class had at the time."""
    classes = project_classes(project)
    batches = Batch.objects.filter(project=project).values_list("pk", "classes") if len(classes) > 1 else []
    return {
        pk: ToolClasses(classes, classes_from_json(then))
        if len(then) > 1
        else ToolClasses(classes, otherwise=0)
        for pk, then in batches
    }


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
            "delivery__batch_id",
        )
        self._sent = {row[0]: _Sent(*row[1:]) for row in rows.iterator()}
        self._tools = _tools_by_batch(project)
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
        tools = self._tools.get(sent.batch_id)
        answer = to_answer(
            classification, self.report, tasks=tasks, frame=sent.frame, shape=shape, tools=tools
        )
        if answer:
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
