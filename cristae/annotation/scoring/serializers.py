from rest_framework import serializers

from cristae.annotation.classes.serializers import LabelClassSerializer
from cristae.annotation.crowd.api import BatchFilterSerializer, ClassificationSerializer
from cristae.annotation.crowd.models import Annotator
from cristae.annotation.scoring.mistakes import KINDS
from cristae.annotation.scoring.models import Score
from cristae.instances import labels_to_runs
from cristae.platform.core.fields import IdField

_COUNTS = ["reference", "right_objects", "drawn_objects", "matched_50", "matched_75", "iou", *KINDS]


class ScoreScopeSerializer(BatchFilterSerializer):
    reference = serializers.ChoiceField(
        Score.Reference.choices, required=False, help_text="By default, the best that each answer has."
    )


class AnnotatorSearchSerializer(serializers.Serializer):
    search = serializers.CharField(required=False, max_length=200, help_text="Part of a name.")


class StudentSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    username = serializers.CharField()


class ScoreEstimateSerializer(serializers.Serializer):
    """A score with its 95% interval."""

    value = serializers.FloatField()
    low = serializers.FloatField()
    high = serializers.FloatField()


class ScoreSummarySerializer(serializers.Serializer):
    subjects = serializers.IntegerField()
    f1_50 = ScoreEstimateSerializer()
    f1_75 = ScoreEstimateSerializer()
    iou = ScoreEstimateSerializer()
    mistakes = serializers.DictField(child=serializers.IntegerField())


class AnnotatorSerializer(serializers.ModelSerializer):
    name = serializers.CharField(source="__str__", read_only=True)

    class Meta:
        model = Annotator
        fields = ["id", "name", "source", "user", "credit_name"]
        read_only_fields = fields


class StandingSerializer(serializers.Serializer):
    annotator = AnnotatorSerializer()
    classifications = serializers.IntegerField()
    mean_seconds = serializers.FloatField(allow_null=True)
    last_active = serializers.DateTimeField()
    flags = serializers.ListField(child=serializers.CharField(), help_text="idle, scribbling or away")
    summary = ScoreSummarySerializer(allow_null=True)


class AccuracyPointSerializer(serializers.Serializer):
    x = serializers.FloatField()
    f1_50 = ScoreEstimateSerializer()
    f1_75 = ScoreEstimateSerializer()


class AccuracyPlotSerializer(serializers.Serializer):
    title = serializers.CharField()
    x_label = serializers.CharField()
    points = AccuracyPointSerializer(many=True)


class MistakeKindSerializer(serializers.Serializer):
    habit = serializers.CharField()
    advice = serializers.CharField()


class ScoreReportSerializer(serializers.Serializer):
    classifications = serializers.IntegerField()
    overall = ScoreSummarySerializer(allow_null=True)
    by_reference = serializers.DictField(child=ScoreSummarySerializer())
    commonest_mistake = MistakeKindSerializer(allow_null=True)
    trend = AccuracyPlotSerializer()


class AnswerScoreSerializer(serializers.ModelSerializer):
    class Meta:
        model = Score
        fields = ["classification", "annotator", "subject", *_COUNTS]
        read_only_fields = fields


class OwnClassificationSerializer(ClassificationSerializer):
    class Meta(ClassificationSerializer.Meta):
        fields = ["created_at", "outlines", "shown_height", "shown_width", "confidence"]


class OwnAnswerSerializer(serializers.ModelSerializer):
    classification = OwnClassificationSerializer()
    shape = serializers.ListField(source="subject.patch.shape", child=serializers.IntegerField())
    right_mask = serializers.SerializerMethodField(help_text="Pixels in row order as label, length, …")

    class Meta:
        model = Score
        fields = ["classification", "shape", "right_mask", *_COUNTS]

    def get_right_mask(self, score: Score) -> list[int]:
        return labels_to_runs(score.right_labels)


class AnnotatorAccountSerializer(serializers.Serializer):
    user = IdField(allow_null=True)


class PrivateLinkSerializer(serializers.Serializer):
    url = serializers.URLField()


class OwnCreditSerializer(serializers.Serializer):
    name = serializers.CharField(allow_blank=True, max_length=200)


class ConfusionSerializer(serializers.Serializer):
    pixels = serializers.ListField(
        child=serializers.ListField(child=serializers.IntegerField()),
        help_text="Rows are the reference and columns what was drawn: the background, then each class.",
    )
    ious = serializers.ListField(child=serializers.FloatField(allow_null=True), help_text="Of each class.")
    mean_iou = serializers.FloatField(allow_null=True)


class PersonalConfusionSerializer(serializers.Serializer):
    annotator = serializers.IntegerField(source="annotator.pk")
    answers = serializers.IntegerField()
    confusion = ConfusionSerializer()


class ClassAgreementSerializer(serializers.Serializer):
    classes = LabelClassSerializer(many=True)
    between = ConfusionSerializer(help_text="Each annotator against every other on the same subject.")
    against_reference = ConfusionSerializer()
    annotators = PersonalConfusionSerializer(many=True)
