from typing import Any

from django import forms

from cristae.annotation.existing_labels.models import LabelSet
from cristae.instances.classes import DEFAULT_CLASSES, Classes
from cristae.platform.datasets.forms import ArrayForm
from cristae.platform.datasets.models import Dataset

LARGEST_VALUE = 2**31 - 1
LONGEST_VALUE_LIST = 500
_USES = {
    LabelSet.Use.TRAINING: "Training data: they go into releases",
    LabelSet.Use.GOLD: "Gold: for training, and mixed into batches to score annotators",
    LabelSet.Use.BENCHMARK: "Benchmark: kept out of batches and training, to score models",
}


class UseForm(forms.Form):
    use = forms.ChoiceField(label="Use the labels as", choices=list(_USES.items()), widget=forms.RadioSelect)

    def __init__(self, *args: Any, dataset: Dataset | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if dataset and dataset.is_held_out:
            self.fields["use"].widget.choices = [(LabelSet.Use.BENCHMARK, _USES[LabelSet.Use.BENCHMARK])]
            self.initial["use"] = LabelSet.Use.BENCHMARK
        self.initial.setdefault("use", LabelSet.Use.TRAINING)


class LabelsForm(UseForm, ArrayForm):
    skip_empty_slices = forms.BooleanField(
        label="Slices without any object were not labelled",
        required=False,
        initial=True,
        help_text="Untick this if every slice was checked, so that empty ones count as free of objects.",
    )
    value = forms.IntegerField(
        label="Value that marks mitochondria",
        required=False,
        min_value=1,
        max_value=LARGEST_VALUE,
        help_text="Only for a map of several classes. Otherwise everything above 0 counts.",
    )

    def __init__(self, *args: Any, classes: Classes = DEFAULT_CLASSES, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._names = {
            f"class_{index}": one.name for index, one in enumerate(classes) if classes != DEFAULT_CLASSES
        }
        for key, name in self._names.items():
            self.fields[key] = forms.CharField(label=name, required=False, max_length=LONGEST_VALUE_LIST)

    @property
    def class_fields(self) -> list[forms.BoundField]:
        return [self[key] for key in self._names]

    def clean(self) -> dict[str, Any]:
        cleaned = super().clean() or {}
        cleaned["class_values"] = {name: cleaned.pop(key, "") for key, name in self._names.items()}
        return cleaned


class FolderForm(UseForm):
    prefix_text = forms.CharField(
        label="Start each dataset's name with",
        required=False,
        max_length=50,
        help_text="Needed only if the folders' names are taken.",
    )
