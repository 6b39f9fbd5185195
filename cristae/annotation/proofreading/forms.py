from typing import Any

from django import forms

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.proofreading.models import Order, Queue
from cristae.annotation.proofreading.progress import STATES
from cristae.annotation.proofreading.serializers import LONGEST_COMMENT
from cristae.annotation.proofreading.services import LARGEST_CHUNK
from cristae.errors import InputError
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset


class ProjectForm(forms.Form):
    """Offers only one project's records."""

    def __init__(self, project: Project, data: Any = None) -> None:
        super().__init__(data)
        for field in self.fields.values():
            if isinstance(field, forms.ModelChoiceField) and field.queryset is not None:
                field.queryset = field.queryset.filter(project=project)

    def values(self) -> dict[str, Any]:
        """What was filled in, or a refusal that names the field."""
        for name, problems in self.errors.items():
            raise InputError(f"{self[name].label}: {problems[0]}")
        return {name: value for name, value in self.cleaned_data.items() if value not in (None, "")}


class BatchFilterForm(ProjectForm):
    batch = forms.ModelChoiceField(Batch.objects.order_by("-pk"), required=False, empty_label="All batches")


class SubjectFilterForm(BatchFilterForm):
    state = forms.ChoiceField(
        choices=[("", "Any state"), *((state, Subject.State(state).label) for state in STATES)],
        required=False,
    )


class ChunkForm(BatchFilterForm):
    queue = forms.ChoiceField(choices=Queue.choices)
    order = forms.ChoiceField(choices=Order.choices, required=False)


class GoldForm(ProjectForm):
    count = forms.IntegerField(label="Patches", min_value=1, max_value=LARGEST_CHUNK, initial=10)
    dataset = forms.ModelChoiceField(
        Dataset.objects.filter(is_benchmark=False, related_benchmark=None).order_by("name"),
        required=False,
        empty_label="All datasets",
    )


class RestoreForm(ProjectForm):
    number = forms.IntegerField(min_value=1)
    base_number = forms.IntegerField(min_value=0)


class CommentForm(ProjectForm):
    comment = forms.CharField(max_length=LONGEST_COMMENT)
