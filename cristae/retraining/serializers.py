from rest_framework import serializers

from cristae.annotation.releases.models import Release
from cristae.limits import MAX_BATCH_SUBJECTS
from cristae.platform.core.fields import InProject
from cristae.platform.datasets.models import Dataset
from cristae.platform.jobs.api import JobSerializer
from cristae.retraining.models import (
    MAX_TRAINING_MINUTES,
    Comparison,
    Prediction,
    RetrainingPolicy,
    TrainedModel,
)
from cristae.retraining.services.proposing import Destination
from cristae.retraining.verdict import verdict
from cristae.training import PRESETS


class TrainedModelSerializer(serializers.ModelSerializer):
    job = JobSerializer(read_only=True, allow_null=True)
    is_ready = serializers.BooleanField(read_only=True)

    class Meta:
        model = TrainedModel
        fields = [
            *["id", "number", "origin", "release", "start_from", "teacher", "settings", "is_ready", "job"],
            *["device", "seconds_left", "curve", "card", "samples", "created_at"],
        ]
        read_only_fields = fields


class PretrainingSerializer(serializers.Serializer):
    start_from = InProject(queryset=TrainedModel.objects.all(), required=False, allow_null=True)
    preset = serializers.ChoiceField(list(PRESETS), required=False)
    minutes = serializers.FloatField(min_value=0.01, max_value=MAX_TRAINING_MINUTES, required=False)
    iterations = serializers.IntegerField(min_value=1, max_value=10**8, required=False)
    batch_size = serializers.IntegerField(min_value=2, max_value=4096, required=False)
    gamma = serializers.FloatField(min_value=0, max_value=1, required=False)
    pretrained = serializers.BooleanField(default=True)
    seed = serializers.IntegerField(min_value=0, max_value=2**31, default=0)


class TrainingSerializer(PretrainingSerializer):
    release = InProject(queryset=Release.objects.all())
    teacher = InProject(queryset=TrainedModel.objects.all(), required=False, allow_null=True)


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
