from typing import Any

from django import forms

from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.releases.models import Release
from cristae.limits import MAX_BATCH_SUBJECTS
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset
from cristae.retraining.models import MAX_TRAINING_MINUTES, Prediction, RetrainingPolicy, TrainedModel
from cristae.retraining.selectors import label_volumes, models_ready, models_that_segment
from cristae.retraining.services.proposing import Destination
from cristae.training import PRESETS
from cristae.training.recipes import LABEL_SHARES

_PRESET_CHOICES = [(name, f"{name}: {one.summary}") for name, one in PRESETS.items()]


def _label_sets_field() -> forms.Field:
    return forms.ModelMultipleChoiceField(
        LabelSet.objects.none(),
        label="Label volumes",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="Tick any to use instead of a release. With none ticked, a 3D network takes all.",
    )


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
        choices=[
            ("", "Choose for me"),
            *(choice for choice in _PRESET_CHOICES if PRESETS[choice[0]].encoder),
        ],
    )
    size = forms.ChoiceField(
        required=False,
        choices=[
            ("", "Choose for me"),
            ("small", "Small, for a CPU"),
            ("medium", "Medium, a deeper compact"),
            ("paper", "The paper's, for a GPU"),
        ],
    )
    pretrained = forms.BooleanField(
        label="Begin a new network with ImageNet weights, downloaded once", required=False, initial=True
    )
    seed = forms.IntegerField(min_value=0, max_value=2**31, initial=0, required=False)

    def __init__(self, *args: Any, project: Project, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _offer(self.fields["start_from"], models_ready(project))


class TrainForm(RunForm):
    release = forms.ModelChoiceField(Release.objects.none(), empty_label=None, required=False)
    label_sets = _label_sets_field()
    preset = forms.ChoiceField(
        label="Network", required=False, choices=[("", "Choose for me"), *_PRESET_CHOICES]
    )
    teacher = forms.ModelChoiceField(
        TrainedModel.objects.none(),
        required=False,
        empty_label="None",
        help_text="A stronger model labels patches that nobody has, and the new one learns from those too.",
    )
    generalise = forms.BooleanField(
        label="Do better on other microscopes' images, but worse on these",
        required=False,
        help_text="For a new compact network, choose the medium size too.",
    )

    def __init__(self, *args: Any, project: Project, **kwargs: Any) -> None:
        super().__init__(*args, project=project, **kwargs)
        _offer(self.fields["release"], Release.objects.filter(project=project).order_by("-version"))
        _offer(self.fields["teacher"], models_that_segment(project))
        _offer(self.fields["label_sets"], label_volumes(project))


class _MembersField(forms.ModelMultipleChoiceField):
    def label_from_instance(self, model: Any) -> str:
        scores = model.card.get("scores")
        return f"{model}: {model.card['preset']}" + (
            f", IoU {scores['overall']['iou']:.2f}" if scores else ""
        )


class EnsembleForm(forms.Form):
    members = _MembersField(TrainedModel.objects.none(), label="Models", widget=forms.CheckboxSelectMultiple)
    top = forms.IntegerField(
        label="Keep only the best",
        min_value=2,
        required=False,
        help_text="How many to keep, ranked on held-out images. Leave it empty to keep all.",
    )

    def __init__(self, *args: Any, project: Project, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _offer(
            self.fields["members"], models_that_segment(project).exclude(origin=TrainedModel.Origin.ENSEMBLE)
        )


class LabelStudyForm(forms.Form):
    start_from = forms.ModelChoiceField(TrainedModel.objects.none(), label="Transfer from", empty_label=None)
    preset = forms.ChoiceField(
        label="Network",
        choices=_PRESET_CHOICES,
        initial="resunet3d",
        help_text="Any but resunet3d must be the network of that model.",
    )
    minutes = forms.FloatField(
        label="Minutes for each run",
        min_value=0.01,
        max_value=MAX_TRAINING_MINUTES,
        initial=3,
        help_text=f"There are {2 * len(LABEL_SHARES)} runs.",
    )
    label_sets = _label_sets_field()

    def __init__(self, *args: Any, project: Project, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _offer(self.fields["start_from"], models_ready(project))
        _offer(self.fields["label_sets"], label_volumes(project))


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
