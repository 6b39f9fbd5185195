from typing import Any

from django import forms

from cristae.annotation.releases.models import Release
from cristae.limits import MAX_BATCH_SUBJECTS
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset
from cristae.retraining.models import MAX_TRAINING_MINUTES, Prediction, RetrainingPolicy, TrainedModel
from cristae.retraining.selectors import models_ready, models_that_segment
from cristae.retraining.services.proposing import Destination
from cristae.training import PRESETS


class RunForm(forms.Form):
    """What training and pretraining have in common."""

    minutes = forms.FloatField(
        label="Minutes of training", min_value=0.01, max_value=MAX_TRAINING_MINUTES, initial=10
    )
    start_from = forms.ModelChoiceField(
        TrainedModel.objects.none(), required=False, empty_label="A new network"
    )
    preset = forms.ChoiceField(
        label="Network",
        required=False,
        choices=[("", "Choose for me"), *((name, f"{name}: {one.summary}") for name, one in PRESETS.items())],
    )
    pretrained = forms.BooleanField(
        label="Begin a new network with ImageNet weights, downloaded once", required=False, initial=True
    )
    seed = forms.IntegerField(min_value=0, max_value=2**31, initial=0, required=False)

    def __init__(self, *args: Any, project: Project, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _offer(self.fields["start_from"], models_ready(project))


class TrainForm(RunForm):
    release = forms.ModelChoiceField(Release.objects.none(), empty_label=None)
    teacher = forms.ModelChoiceField(
        TrainedModel.objects.none(),
        required=False,
        empty_label="None",
        help_text="A stronger model labels patches that nobody has, and the new one learns from those too.",
    )

    def __init__(self, *args: Any, project: Project, **kwargs: Any) -> None:
        super().__init__(*args, project=project, **kwargs)
        _offer(self.fields["release"], Release.objects.filter(project=project).order_by("-version"))
        _offer(self.fields["teacher"], models_that_segment(project))


class PredictionForm(forms.Form):
    dataset = forms.ModelChoiceField(Dataset.objects.none(), empty_label=None)
    mode = forms.ChoiceField(
        label="Method", required=False, choices=[("", "Choose for me"), *Prediction.Mode.choices]
    )

    def __init__(self, *args: Any, project: Project, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _offer(self.fields["dataset"], Dataset.objects.filter(project=project).order_by("-pk"))


class ProposalForm(forms.Form):
    count = forms.IntegerField(label="Patches", min_value=1, max_value=MAX_BATCH_SUBJECTS, initial=100)
    destination = forms.ChoiceField(label="Who labels them", choices=Destination.choices)


class PolicyForm(forms.ModelForm):
    class Meta:
        model = RetrainingPolicy
        fields = ["after_masks", "minutes", "promote_if_better"]


def _offer(field: Any, choices: Any) -> None:
    field.queryset = choices
