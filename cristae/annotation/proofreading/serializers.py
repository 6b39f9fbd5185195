import math
from typing import Any

from rest_framework import exceptions, serializers

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.masks.serializers import MaskField
from cristae.annotation.proofreading.models import Draft, Order, Queue, Review
from cristae.annotation.proofreading.services.claims import LARGEST_CHUNK
from cristae.platform.core.fields import IdField, InProject
from cristae.platform.core.filtering import Filters
from cristae.platform.datasets.models import Dataset

LONGEST_COMMENT = 4000
_LARGEST_NUMBER = 2**31 - 1
_WEEK_SECONDS = 7 * 24 * 3600


class ProofreadingSubjectSerializer(serializers.ModelSerializer):
    dataset = serializers.CharField(source="patch.dataset.name")

    class Meta:
        model = Subject
        fields = [
            "id",
            "token",
            "dataset",
            "patch",
            "batch",
            "origin",
            "state",
            "is_gold",
            "strength",
            "doubt",
        ]
        read_only_fields = fields


class ReviewSerializer(serializers.ModelSerializer):
    author = serializers.CharField(source="author.username")
    summary = serializers.CharField(source="__str__")
    number = serializers.IntegerField(source="mask.number", allow_null=True)

    class Meta:
        model = Review
        fields = ["author", "action", "summary", "number", "comment", "correction", "seconds", "created_at"]


class VerdictSerializer(ReviewSerializer):
    state = serializers.ChoiceField(Subject.State.choices, source="subject.state")

    class Meta(ReviewSerializer.Meta):
        fields = [*ReviewSerializer.Meta.fields, "state"]


class DraftSerializer(serializers.ModelSerializer):
    mask = MaskField(source="labels")

    class Meta:
        model = Draft
        fields = ["mask", "base_number", "stamp", "seconds", "saved_at"]


class DraftReceiptSerializer(serializers.Serializer):
    latest_number = serializers.IntegerField(help_text="Above the draft's base if the mask has moved on.")


class HintSerializer(serializers.Serializer):
    kind = serializers.ChoiceField(["crowd", "model", "doubtful", "added", "removed", "reshaped"])
    probability = serializers.FloatField(allow_null=True)
    class_index = serializers.IntegerField()
    top = serializers.IntegerField()
    left = serializers.IntegerField()
    mask = MaskField()


class SceneSerializer(serializers.Serializer):
    subject = ProofreadingSubjectSerializer()
    queue = serializers.ChoiceField(
        Queue.choices, allow_null=True, help_text="What submitting would count as."
    )
    claimed_by = serializers.CharField(allow_null=True, help_text="Another expert who has claimed it.")
    frame_count = serializers.IntegerField()
    pixel_size_nm = serializers.FloatField(allow_null=True)
    number = serializers.IntegerField(help_text="The newest version of the mask; 0 if there is none.")
    author = serializers.CharField(allow_null=True)
    mask = MaskField()
    before = MaskField(allow_null=True, help_text="The mask as its last author found it.")
    draft = DraftSerializer(allow_null=True)
    hints = HintSerializer(many=True)
    reviews = ReviewSerializer(many=True)


class EditsSerializer(serializers.Serializer):
    mask = MaskField(source="labels")
    base_number = serializers.IntegerField(min_value=0, max_value=_LARGEST_NUMBER)
    seconds = serializers.FloatField(min_value=0, max_value=_WEEK_SECONDS, required=False)
    stamp = serializers.CharField(max_length=64, help_text="A random name for this state of the edits.")
    replaces = serializers.ListField(
        child=serializers.CharField(max_length=64), required=False, help_text="Stamps of earlier states."
    )
    expert = serializers.IntegerField(required=False, help_text="Refuse unless this user is the caller.")

    def validate_seconds(self, seconds: float) -> float:
        if math.isnan(seconds):
            raise serializers.ValidationError("A number is required.")
        return seconds

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        caller = self.context["member"].user
        if attrs.pop("expert", caller.pk) != caller.pk:
            raise exceptions.NotAuthenticated("Someone else has signed in since these edits were made.")
        return attrs


class SubmissionSerializer(EditsSerializer):
    stamp = serializers.CharField(max_length=64, required=False, help_text="Makes a retry harmless.")
    comment = serializers.CharField(max_length=LONGEST_COMMENT, required=False, allow_blank=True)
    dispute = serializers.BooleanField(required=False)


class RestorationSerializer(serializers.Serializer):
    number = serializers.IntegerField(min_value=1, max_value=_LARGEST_NUMBER)
    base_number = serializers.IntegerField(min_value=0, max_value=_LARGEST_NUMBER)


class ExclusionSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=LONGEST_COMMENT)


class ReviewCommentSerializer(serializers.Serializer):
    comment = serializers.CharField(max_length=LONGEST_COMMENT)


class GoldFlagSerializer(serializers.Serializer):
    is_gold = serializers.BooleanField()


class BatchChoiceSerializer(serializers.Serializer):
    batch = InProject(queryset=Batch.objects.all(), required=False, allow_null=True)


class ProofreadingFilterSerializer(BatchChoiceSerializer):
    state = serializers.ChoiceField(Subject.State.choices, required=False)


class SubjectFilters(Filters):
    dataset = IdField(source="patch__dataset")
    origin = serializers.ChoiceField(Subject.Origin.choices)
    is_gold = serializers.BooleanField()


class QueueCountSerializer(serializers.Serializer):
    waiting = serializers.IntegerField()
    claimed = serializers.IntegerField()


class WorkloadSerializer(serializers.Serializer):
    queues = serializers.DictField(child=QueueCountSerializer())
    drafts = serializers.ListField(
        child=serializers.IntegerField(), help_text="Subjects with unfinished edits."
    )
    skipped = serializers.IntegerField()


class QueueChoiceSerializer(serializers.Serializer):
    queue = serializers.ChoiceField(Queue.choices, default=Queue.PROOFREAD)


class ChunkSerializer(QueueChoiceSerializer, BatchChoiceSerializer):
    order = serializers.ChoiceField(Order.choices, default=Order.DOUBT)


class GoldStartSerializer(serializers.Serializer):
    count = serializers.IntegerField(min_value=1, max_value=LARGEST_CHUNK)
    dataset = InProject(queryset=Dataset.objects.all(), required=False, allow_null=True)


class CorrectionShareSerializer(serializers.Serializer):
    correction = serializers.CharField()
    count = serializers.IntegerField()
    share = serializers.FloatField(allow_null=True)
    paper_share = serializers.FloatField()
    median_seconds = serializers.FloatField(allow_null=True)


class ExpertProgressSerializer(serializers.Serializer):
    name = serializers.CharField()
    proofread = serializers.IntegerField()
    verified = serializers.IntegerField()
    disputed = serializers.IntegerField()
    mean_seconds = serializers.FloatField(allow_null=True)
    total_seconds = serializers.FloatField(allow_null=True)


class ProofreadingProgressSerializer(serializers.Serializer):
    states = serializers.DictField(child=serializers.IntegerField())
    corrections = CorrectionShareSerializer(many=True)
    added_per_corrected = serializers.FloatField(allow_null=True)
    removed_per_corrected = serializers.FloatField(allow_null=True)
    median_proofreading_seconds = serializers.FloatField(allow_null=True)
    median_verifying_seconds = serializers.FloatField(allow_null=True)
    seconds_left = serializers.FloatField(allow_null=True)
    experts = ExpertProgressSerializer(many=True)
