from rest_framework import serializers

from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.masks.serializers import MaskField
from cristae.annotation.releases.models import Release
from cristae.limits import MAX_BATCH_SUBJECTS
from cristae.platform.core.fields import InProject
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.api import JobSerializer
from cristae.retraining.models import (
    MAX_TRAINING_MINUTES,
    Comparison,
    LabelStudy,
    Prediction,
    RetrainingPolicy,
    TrainedModel,
)
from cristae.retraining.services.proposing import Destination
from cristae.retraining.verdict import verdict
from cristae.training import PRESETS
from cristae.training.presets import SIZES
from cristae.training.recipes import MAX_LABEL_SHARES

_MOST_IDS = 200


class TrainedModelSerializer(serializers.ModelSerializer):
    job = JobSerializer(read_only=True, allow_null=True)
    is_ready = serializers.BooleanField(read_only=True)

    class Meta:
        model = TrainedModel
        fields = [
            *["id", "number", "origin", "release", "start_from", "teacher", "settings", "is_ready", "job"],
            *[
                "device",
                "seconds_left",
                "curve",
                "card",
                "samples",
                "label_set_ids",
                "member_ids",
                "created_at",
            ],
        ]
        read_only_fields = fields


class PretrainingSerializer(serializers.Serializer):
    start_from = InProject(queryset=TrainedModel.objects.all(), required=False, allow_null=True)
    preset = serializers.ChoiceField(list(PRESETS), required=False)
    size = serializers.ChoiceField(SIZES, required=False, help_text="By default small, or paper on a GPU.")
    minutes = serializers.FloatField(min_value=0.01, max_value=MAX_TRAINING_MINUTES, required=False)
    iterations = serializers.IntegerField(min_value=1, max_value=10**8, required=False)
    batch_size = serializers.IntegerField(min_value=2, max_value=4096, required=False)
    gamma = serializers.FloatField(min_value=0, max_value=1, required=False)
    pretrained = serializers.BooleanField(default=True)
    seed = serializers.IntegerField(min_value=0, max_value=2**31, default=0)


class _LabelledRunSerializer(PretrainingSerializer):
    release = InProject(queryset=Release.objects.all(), required=False)
    label_sets = serializers.ListField(
        child=InProject(queryset=LabelSet.objects.all()),
        required=False,
        max_length=_MOST_IDS,
        help_text="Label volumes to learn from instead of a release. A 3D preset takes all by default.",
    )


class TrainingSerializer(_LabelledRunSerializer):
    helper_classes = serializers.ListField(
        child=serializers.CharField(max_length=100),
        required=False,
        max_length=3,
        help_text="For resnet-unet: a class, its lookalike, and what the lookalike encloses.",
    )
    teacher = InProject(queryset=TrainedModel.objects.all(), required=False, allow_null=True)
    generalise = serializers.BooleanField(
        default=False, help_text="Do better on other microscopes' images, but worse on these."
    )


class EnsembleSerializer(serializers.Serializer):
    members = serializers.ListField(
        child=InProject(queryset=TrainedModel.objects.all()), min_length=2, max_length=_MOST_IDS
    )
    top = serializers.IntegerField(
        min_value=2, max_value=_MOST_IDS, required=False, help_text="All by default."
    )


class LabelStudyStartSerializer(_LabelledRunSerializer):
    start_from = InProject(queryset=TrainedModel.objects.all())
    shares = serializers.ListField(
        child=serializers.FloatField(min_value=0.001, max_value=1),
        required=False,
        min_length=1,
        max_length=MAX_LABEL_SHARES,
    )


class LabelStudySerializer(serializers.ModelSerializer):
    job = JobSerializer(read_only=True, allow_null=True)
    is_ready = serializers.BooleanField(read_only=True)

    class Meta:
        model = LabelStudy
        fields = [
            *[
                "id",
                "start_from",
                "release",
                "label_set_ids",
                "settings",
                "shares",
                "rows",
                "is_ready",
                "job",
            ],
            "created_at",
        ]
        read_only_fields = fields


class ModelUploadSerializer(serializers.Serializer):
    files = serializers.ListField(
        child=serializers.FileField(), help_text="card.json and weights.safetensors."
    )


class ComparisonSerializer(serializers.ModelSerializer):
    verdict = serializers.SerializerMethodField()

    class Meta:
        model = Comparison
        fields = ["id", "candidate", "baseline", "verdict", "rows", "created_at"]
        read_only_fields = fields

    def get_verdict(self, comparison: Comparison) -> str:
        return verdict(comparison.rows)


class ProposalSerializer(serializers.Serializer):
    count = serializers.IntegerField(min_value=1, max_value=MAX_BATCH_SUBJECTS)
    destination = serializers.ChoiceField(Destination.choices, default=Destination.CROWD)


class PredictionSerializer(serializers.ModelSerializer):
    model = InProject(queryset=TrainedModel.objects.all())
    dataset = InProject(queryset=Dataset.objects.all())
    mode = serializers.ChoiceField(Prediction.Mode.choices, required=False)
    job = JobSerializer(read_only=True, allow_null=True)

    class Meta:
        model = Prediction
        fields = ["id", "model", "dataset", "mode", "job", "object_count", "warnings", "created_at"]
        read_only_fields = ["object_count", "warnings"]


class RetrainingPolicySerializer(serializers.ModelSerializer):
    class Meta:
        model = RetrainingPolicy
        fields = ["after_masks", "minutes", "promote_if_better"]


class ClickSerializer(serializers.Serializer):
    x = serializers.FloatField(help_text="In pixels of the subject's image, whose first spans 0 to 1.")
    y = serializers.FloatField()


class OutlineSerializer(serializers.Serializer):
    mask = MaskField()
