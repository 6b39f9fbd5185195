from cristae.annotation.batches.models import Batch
from cristae.annotation.classes.models import ClassList
from cristae.instances.classes import DEFAULT_CLASSES, Classes, classes_from_json
from cristae.platform.accounts.models import Project


def project_classes(project: Project | int) -> Classes:
    entries = ClassList.objects.filter(project=project).values_list("entries", flat=True).first()
    return classes_from_json(entries) if entries else DEFAULT_CLASSES


def batch_classes(batch: Batch, of_project: Classes | None = None) -> Classes:
    """What its crowd is asked for: those of the project's classes that existed when it opened."""
    if batch.channel and not batch.classes:
        return DEFAULT_CLASSES
    classes = of_project or project_classes(batch.project_id)
    return classes[: len(batch.classes)] if batch.channel else classes
