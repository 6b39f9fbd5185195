"""Taking in an export that a curator downloaded from Zooniverse."""

from contextlib import closing
from pathlib import Path
from typing import Any

from django.core.files import File
from django.urls import reverse

from cristae.annotation.zooniverse import selectors
from cristae.annotation.zooniverse.services.intake import Intake
from cristae.consensus.exports import ExportReport, read_classifications
from cristae.platform.accounts.models import Project, User
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.platform.storage import delete_stored, new_key, storing
from cristae.progress import Progress, silent
from cristae.tables import require_whole


def export_upload(*, project: Project, file: File, by: User | None) -> Job:
    """Queue an export to be read. A file that is not a whole export is refused here, and nothing is kept."""
    name, key = Path(file.name or "export.csv").name, new_key("exports", "classifications")
    try:
        with storing(key) as draft:
            with draft.open("wb") as copy:
                copy.writelines(file.chunks())
            with closing(read_classifications(draft, ExportReport(), name=name)) as rows:
                next(rows, None)
            require_whole(draft, name=name)
        return job_start(
            kind=selectors.IMPORT_JOB,
            title=f"Read {name}",
            project=project,
            by=by,
            page_url=reverse("zooniverse:exports"),
            key=key,
            name=name,
        )
    except BaseException:
        delete_stored(key)
        raise


def export_import(
    *, project: Project, path: Path, name: str | None = None, progress: Progress = silent
) -> dict[str, Any]:
    """Store the classifications of this project's subjects that are not stored yet."""
    intake = Intake(project)
    for classification in read_classifications(path, intake.report, name=name, progress=progress):
        intake.add(classification)
    return intake.finish()
