from typing import Any

from django import forms

from cristae.platform.accounts.models import Project
from cristae.retraining.evaluations.models import ModelEvaluation
from cristae.retraining.evaluations.selectors import datasets_with_labels, releases_with_held_out


class EvaluationForm(forms.Form):
    against = forms.ChoiceField()
    mode = forms.ChoiceField(
        label="Count objects",
        choices=[("", "In 3D, if the labels allow"), ("2d", ModelEvaluation.Mode.SLICES.label)],
        required=False,
    )

    def __init__(self, data: Any = None, *, project: Project) -> None:
        super().__init__(data, auto_id="evaluate_%s")
        self.truths: dict[str, dict[str, Any]] = {}
        choices = []
        for dataset in datasets_with_labels(project):
            self.truths[key := f"dataset-{dataset.pk}"] = {"dataset": dataset}
            choices.append((key, f"{dataset} (benchmark)" if dataset.is_benchmark else dataset.name))
        for release in releases_with_held_out(project):
            self.truths[key := f"release-{release.pk}"] = {"release": release}
            choices.append((key, f"{release}, held-out patches"))
        self.fields["against"].choices = choices  # type: ignore[attr-defined]

    def choices(self) -> dict[str, Any]:
        """Keywords of `evaluation_start`."""
        return {**self.truths[self.cleaned_data["against"]], "mode": self.cleaned_data["mode"]}
