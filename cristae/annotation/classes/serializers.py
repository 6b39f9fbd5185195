from rest_framework import serializers

from cristae.instances.classes import CLASS_KINDS, LONGEST_CLASS_NAME


class LabelClassSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=LONGEST_CLASS_NAME)
    kind = serializers.ChoiceField(CLASS_KINDS, default="objects")
