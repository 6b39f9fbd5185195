from typing import Any

from django import forms

from cristae import limits
from cristae.annotation.batches.models import Batch
from cristae.annotation.batches.planning import DEFAULT_GAMMA, LARGEST_SEED, drawable_datasets
from cristae.annotation.batches.services import CROWD_SETTINGS
from cristae.platform.accounts.models import Project


def _count(label: str, **options: Any) -> forms.IntegerField:
    return forms.IntegerField(label=label, min_value=1, max_value=limits.MAX_BATCH_SUBJECTS, **options)


def _share(label: str, **options: Any) -> forms.FloatField:
    return forms.FloatField(label=label, min_value=0, max_value=1, required=False, **options)


class DrawForm(forms.Form):
    name = forms.CharField(max_length=150, required=False)
    size = _count("Number of patches", initial=100)
    gamma = _share(
        "Balance, γ", initial=DEFAULT_GAMMA, help_text="0 favours large datasets; 1 treats all alike."
    )
    target_gini = _share("Or a target Gini", help_text="If filled in, γ is found for you.")
    volume_cap = _count("Most per volume", required=False, help_text="MitoNet used 15.")
    collection_cap = _count("Most per 2D set", required=False, help_text="MitoNet used 25.")
    seed = forms.IntegerField(min_value=0, max_value=LARGEST_SEED, help_text="The same seed repeats a draw.")
    datasets: forms.ModelMultipleChoiceField = forms.ModelMultipleChoiceField(None, required=False)

    def __init__(self, *arguments: Any, project: Project, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._datasets = drawable_datasets(project)
        self.fields["datasets"].queryset = self._datasets  # type: ignore[attr-defined]

    def clean(self) -> dict[str, Any]:
        if self.cleaned_data.get("target_gini") is not None:
            self.cleaned_data["gamma"] = None
        return self.cleaned_data

    def dataset_choices(self) -> list[tuple[int, str, bool]]:
        """Id, name and whether it is ticked. Django's own check boxes are slow to draw by the hundred."""
        ticked = set(self["datasets"].value() or ())
        return [
            (pk, name, str(pk) in ticked)
            for pk, name in self._datasets.order_by("name").values_list("pk", "name")
        ]


class SettingsForm(forms.ModelForm):
    class Meta:
        model = Batch
        fields = ["name", *CROWD_SETTINGS]
        labels = {
            "retirement_limit": "Annotators per patch, at most",
            "early_retirement": "Retire easy patches early",
        }
        help_texts = {
            "early_retirement": "A patch leaves the crowd once more answers are unlikely to change its mask.",
            "gold_share": "Patches with a known answer, added to score annotators: 0.05 to 0.1 is usual.",
        }

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for key in CROWD_SETTINGS:
            self.fields[key].disabled = bool(self.instance.channel)
