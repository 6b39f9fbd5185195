from cristae.annotation.classes.models import ClassList
from cristae.instances.classes import DEFAULT_CLASSES, Classes, classes_from_json
from cristae.platform.accounts.models import Project


def project_classes(project: Project | int) -> Classes:
    entries = ClassList.objects.filter(project=project).values_list("entries", flat=True).first()
    return classes_from_json(entries) if entries else DEFAULT_CLASSES
