from base64 import b64encode
from contextlib import suppress
from uuid import UUID

import orjson
from django.http import Http404, HttpResponse
from django.urls import reverse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_field
from rest_framework import routers, serializers
from rest_framework.decorators import action
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.batches.frames import subject_shown_shape
from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.batches.opening import batch_open
from cristae.annotation.classes.selectors import batch_classes
from cristae.annotation.classes.serializers import LabelClassSerializer
from cristae.annotation.classroom import selectors, services
from cristae.annotation.classroom.images import frame_strip
from cristae.annotation.classroom.models import Assignment
from cristae.errors import CristaeError
from cristae.instances.classes import DEFAULT_CLASSES, classes_to_json
from cristae.platform.accounts.models import Role
from cristae.platform.core.downloads import image_response
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets.pixels import patch_frame_count

IS_BUSY = True
_by_token = extend_schema(parameters=[OpenApiParameter("token", OpenApiTypes.UUID, "path")])


class ClassroomSubjectSerializer(serializers.Serializer):
    """All that an annotator learns about a subject."""

    token = serializers.UUIDField()
    height = serializers.IntegerField()
    width = serializers.IntegerField()
    frames = serializers.IntegerField(help_text="The middle one is outlined.")
    classes = LabelClassSerializer(many=True, required=False, help_text="Absent for mitochondria alone.")
    image_url = serializers.CharField(
        help_text="The frames, one above the other. Scale each to width and height."
    )
    image = serializers.CharField(required=False, help_text="With `with_image`: that JPEG, in base64.")


class ClassroomTurnSerializer(serializers.Serializer):
    subject = ClassroomSubjectSerializer(allow_null=True)
    answered = serializers.IntegerField()


_POINT = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}


@extend_schema_field({"type": "array", "items": {"type": "array", "items": _POINT, "minItems": 3}})
class OutlinesField(serializers.ListField):
    """The service checks the points, far quicker than a field for each would."""


class ClassroomAnswerSerializer(serializers.Serializer):
    outlines = OutlinesField(help_text="Polygons of x, y within one frame. None at all is an answer too.")
    outline_classes = serializers.ListField(
        child=serializers.IntegerField(min_value=0),
        required=False,
        help_text="Each outline's index among the subject's classes. Without it, all are of the first.",
    )
    confidence = serializers.IntegerField(min_value=1, max_value=5)
    next = serializers.BooleanField(default=False, help_text="Reply as `next` does, which saves a request.")
    with_image = serializers.BooleanField(default=False, help_text="Include its image, which saves another.")


class _QuickJson(JSONRenderer):
    """The standard library takes longer to scan an image's text than the rest of the reply takes."""

    def render(self, data: object, *_: object, **__: object) -> bytes:
        return b"" if data is None else orjson.dumps(data, default=str, option=orjson.OPT_NON_STR_KEYS)


class ClassroomViewSet(ProjectViewSet):
    queryset = Assignment.objects.none()
    serializer_class = ClassroomTurnSerializer
    roles = (Role.ANNOTATOR,)
    renderer_classes = [_QuickJson]
    lookup_url_kwarg = "token"
    lookup_value_regex = "[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}"

    def get_object(self) -> Assignment:
        if assignment := selectors.assignment_by_token(self.member, UUID(self.kwargs["token"])):
            return assignment
        raise Http404("You have not been given this subject.")

    @extend_schema(request=None)
    @action(detail=False, methods=["post"])
    def next(self, request: Request) -> Response:
        """The subject that the caller has in hand, else a new one. It is null when none is left for them."""
        return self._turn(services.assignment_next(member=self.member), with_image=False)

    def _turn(self, assignment: Assignment | None, *, with_image: bool) -> Response:
        subject = assignment and assignment.subject
        answered = selectors.answers_given(self.member)
        return Response({"subject": subject and _described(subject, with_image), "answered": answered})

    @_by_token
    @extend_schema(responses={(200, "image/jpeg"): OpenApiTypes.BINARY})
    @action(detail=True)
    def image(self, request: Request, token: str) -> HttpResponse:
        return image_response(frame_strip(self.get_object().subject.patch), "image/jpeg")

    @_by_token
    @extend_schema(request=ClassroomAnswerSerializer, responses={200: ClassroomTurnSerializer, 204: None})
    @action(detail=True, methods=["post"])
    def answer(self, request: Request, token: str) -> Response:
        """Sending it again is harmless: the first answer stands."""
        assignment, answer = self.get_object(), self.validated(ClassroomAnswerSerializer)
        wants_next, with_image = answer.pop("next"), answer.pop("with_image")
        was_in_hand = assignment.held_until is not None
        services.assignment_answer(assignment=assignment, **answer)
        if not wants_next:
            return Response(status=204)
        if was_in_hand:
            return self._turn(services.assignment_new(annotator=assignment.annotator), with_image=with_image)
        return self._turn(services.assignment_next(member=self.member), with_image=with_image)

    @_by_token
    @extend_schema(request=None, responses={204: None})
    @action(detail=True, methods=["post"])
    def skip(self, request: Request, token: str) -> Response:
        services.assignment_release(assignment=self.get_object())
        return Response(status=204)


def _described(subject: Subject, with_image: bool) -> dict[str, object]:
    height, width = subject_shown_shape(subject)
    classes = batch_classes(subject.batch) if subject.batch else DEFAULT_CLASSES
    image = {}
    # An image that cannot be read must not hide that the answer was stored. Its own address says why.
    with suppress(CristaeError, OSError):
        image = {"image": b64encode(frame_strip(subject.patch)).decode()} if with_image else {}
    return {
        **image,
        "token": str(subject.token),
        "height": height,
        "width": width,
        "frames": patch_frame_count(subject.patch),
        **({} if classes == DEFAULT_CLASSES else {"classes": classes_to_json(classes)}),
        "image_url": reverse("api:classroom-image", args=[subject.token]),
    }


class BatchClassroomViewSet(ProjectViewSet):
    queryset = Batch.objects.all()

    @extend_schema(request=None, responses={204: None})
    @action(detail=True, methods=["post"], url_path="open-here")
    def open_here(self, request: Request, pk: str) -> Response:
        """Mix in gold, and offer the batch on the built-in annotation page."""
        batch_open(batch=self.get_object(), channel=Batch.Channel.CLASSROOM)
        return Response(status=204)


router = routers.SimpleRouter()
router.register("classroom", ClassroomViewSet, basename="classroom")
router.register("batches", BatchClassroomViewSet, basename="batch-classroom")
urlpatterns = router.urls
