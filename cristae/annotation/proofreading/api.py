from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, routers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.pictures import frames_picture, mask_picture
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.masks.serializers import MaskVersionPixelsSerializer, MaskVersionSerializer
from cristae.annotation.proofreading import serializers as shapes
from cristae.annotation.proofreading import services
from cristae.annotation.proofreading.models import Draft, Skip
from cristae.annotation.proofreading.progress import proofreading_progress
from cristae.annotation.proofreading.scenes import subject_scene
from cristae.annotation.proofreading.selectors import queue_chunk, queue_counts
from cristae.platform.accounts.models import Role
from cristae.platform.core.downloads import image_response
from cristae.platform.core.viewsets import ProjectViewSet
from cristae.platform.datasets.pixels import patch_frames, patch_image

EXPERTS = (Role.EXPERT,)
SUBJECTS = shapes.ProofreadingSubjectSerializer(many=True)
NO_CONTENT = {204: None}


class _ProofreadingViewSet(ProjectViewSet):
    roles: tuple[Role, ...] = (Role.EXPERT, Role.CURATOR)
    queryset = Subject.objects.filter(gold_original=None).prefetch_related("patch__dataset")
    serializer_class = shapes.ProofreadingSubjectSerializer

    def asked(self, serializer_class: type) -> dict:
        serializer = serializer_class(data=self.request.query_params, context={"member": self.member})
        serializer.is_valid(raise_exception=True)
        return serializer.validated_data


class ProofreadingSubjectViewSet(mixins.ListModelMixin, _ProofreadingViewSet):
    filters = shapes.SubjectFilters

    @extend_schema(parameters=[shapes.ProofreadingFilterSerializer])
    def list(self, request: Request, *args: object, **kwargs: object) -> Response:
        return super().list(request)

    def filter_queryset(self, queryset: QuerySet) -> QuerySet:
        wanted = self.asked(shapes.ProofreadingFilterSerializer) if self.action == "list" else {}
        queryset = queryset.filter(**{name: value for name, value in wanted.items() if value})
        return super().filter_queryset(queryset).order_by("pk")

    @extend_schema(responses=shapes.SceneSerializer)
    def retrieve(self, request: Request, pk: str) -> Response:
        """The newest mask, the caller's draft, ghosts, doubtful objects, changes and comments."""
        scene = subject_scene(self.get_object(), self.member)
        return Response(shapes.SceneSerializer(scene).data, headers={"Cache-Control": "no-store"})

    @extend_schema(responses={(200, "image/png"): bytes})
    @action(detail=True)
    def frames(self, request: Request, pk: str) -> HttpResponse:
        """The flipbook's frames, one above the other. The middle one is annotated."""
        frames = patch_frames(self.get_object().patch)
        return image_response(frames_picture(frames))

    @extend_schema(request=shapes.EditsSerializer, responses=shapes.DraftReceiptSerializer)
    @action(detail=True, methods=["put"], roles=EXPERTS)
    def draft(self, request: Request, pk: str) -> Response:
        """Autosave the caller's unfinished edits."""
        subject = self.get_object()
        services.draft_save(
            subject=subject, expert=self.member.user, **self.validated(shapes.EditsSerializer)
        )
        latest = mask_latest(subject)
        return Response({"latest_number": latest.number if latest else 0})

    @extend_schema(responses=NO_CONTENT)
    @draft.mapping.delete
    def discard_draft(self, request: Request, pk: str) -> Response:
        services.draft_discard(subject=self.get_object(), expert=self.member.user)
        return Response(status=204)

    @extend_schema(request=shapes.SubmissionSerializer, responses=shapes.VerdictSerializer)
    @action(detail=True, methods=["post"], roles=EXPERTS)
    def submit(self, request: Request, pk: str) -> Response:
        """Proofread, verify, dispute or help to settle. A `base_number` that is behind is a conflict."""
        subject, submission = self.get_object(), self.validated(shapes.SubmissionSerializer)
        review = services.mask_submit(subject=subject, expert=self.member.user, **submission)
        return Response(shapes.VerdictSerializer(review).data)

    @extend_schema(request=shapes.RestorationSerializer, responses=shapes.VerdictSerializer)
    @action(detail=True, methods=["post"], roles=EXPERTS)
    def restore(self, request: Request, pk: str) -> Response:
        """Make an earlier version the newest. In a dispute, back that version."""
        subject, numbers = self.get_object(), self.validated(shapes.RestorationSerializer)
        review = services.mask_restore(subject=subject, expert=self.member.user, **numbers)
        return Response(shapes.VerdictSerializer(review).data)

    @extend_schema(request=None, responses=NO_CONTENT)
    @action(detail=True, methods=["post"], roles=EXPERTS)
    def skip(self, request: Request, pk: str) -> Response:
        services.subject_skip(subject=self.get_object(), expert=self.member.user)
        return Response(status=204)

    @extend_schema(request=shapes.ExclusionSerializer, responses=NO_CONTENT)
    @action(detail=True, methods=["post"])
    def exclude(self, request: Request, pk: str) -> Response:
        subject = self.get_object()
        services.subject_exclude(
            subject=subject, by=self.member.user, **self.validated(shapes.ExclusionSerializer)
        )
        return Response(status=204)

    @extend_schema(request=None, responses=NO_CONTENT)
    @action(detail=True, methods=["post"])
    def reopen(self, request: Request, pk: str) -> Response:
        services.subject_reopen(subject=self.get_object(), by=self.member.user)
        return Response(status=204)

    @extend_schema(request=shapes.ReviewCommentSerializer, responses={201: shapes.ReviewSerializer})
    @action(detail=True, methods=["post"])
    def comments(self, request: Request, pk: str) -> Response:
        subject, comment = self.get_object(), self.validated(shapes.ReviewCommentSerializer)
        review = services.subject_comment(subject=subject, by=self.member.user, **comment)
        return Response(shapes.ReviewSerializer(review).data, status=201)

    @extend_schema(request=shapes.GoldFlagSerializer, responses=NO_CONTENT)
    @action(detail=True, methods=["put"])
    def gold(self, request: Request, pk: str) -> Response:
        services.subject_mark_gold(subject=self.get_object(), **self.validated(shapes.GoldFlagSerializer))
        return Response(status=204)

    @extend_schema(
        operation_id="proofreading_subjects_versions_list", responses=MaskVersionSerializer(many=True)
    )
    @action(detail=True)
    def versions(self, request: Request, pk: str) -> Response:
        versions = self.get_object().masks.select_related("author").defer("data").order_by("number")
        return self.get_paginated_response(
            MaskVersionSerializer(self.paginate_queryset(versions), many=True).data
        )

    @extend_schema(responses=MaskVersionPixelsSerializer)
    @action(detail=True, url_path=r"versions/(?P<number>\d+)")
    def version(self, request: Request, pk: str, number: str) -> Response:
        version = get_object_or_404(self.get_object().masks, number=number)
        return Response(MaskVersionPixelsSerializer(version).data)

    @extend_schema(responses={(200, "image/png"): bytes})
    @action(detail=True, url_path=r"versions/(?P<number>\d+)/picture")
    def picture(self, request: Request, pk: str, number: str) -> HttpResponse:
        subject = self.get_object()
        version = get_object_or_404(subject.masks, number=number)
        return image_response(mask_picture(patch_image(subject.patch), version.labels))


class ProofreadingWorkViewSet(_ProofreadingViewSet):
    roles = EXPERTS
    pagination_class = None

    @extend_schema(responses=shapes.WorkloadSerializer)
    def queues(self, request: Request) -> Response:
        """What waits for the caller in each queue, and what they have begun or skipped."""
        mine, own = self._mine(), {"subject__project": self.member.project, "expert": self.member.user}
        queues = queue_counts(**mine)
        drafts = Draft.objects.filter(**own).order_by("subject").values_list("subject", flat=True)
        return Response(
            {"queues": queues, "drafts": list(drafts), "skipped": Skip.objects.filter(**own).count()}
        )

    @extend_schema(parameters=[shapes.QueueChoiceSerializer], responses=SUBJECTS)
    def chunk(self, request: Request) -> Response:
        """The subjects that the caller has in hand, in order."""
        subjects = queue_chunk(**self._mine(), **self.asked(shapes.QueueChoiceSerializer))
        return self._listed(subjects[: services.LARGEST_CHUNK])

    @extend_schema(request=shapes.ChunkSerializer, responses=SUBJECTS)
    def claim(self, request: Request) -> Response:
        """Claim the next 40 to 50 subjects, in place of the caller's last chunk of that queue."""
        return self._listed(services.chunk_claim(**self._mine(), **self.validated(shapes.ChunkSerializer)))

    @extend_schema(responses=NO_CONTENT)
    def release(self, request: Request) -> Response:
        """Give back all that the caller has claimed."""
        services.claims_release(**self._mine())
        return Response(status=204)

    @extend_schema(responses=NO_CONTENT)
    def unskip(self, request: Request) -> Response:
        """Put what the caller has skipped back into their queues."""
        services.skips_clear(**self._mine())
        return Response(status=204)

    @extend_schema(request=shapes.GoldStartSerializer, responses={201: SUBJECTS})
    def start_gold(self, request: Request) -> Response:
        """Take unused patches to outline from nothing."""
        subjects = services.gold_start(**self._mine(), **self.validated(shapes.GoldStartSerializer))
        return self._listed(subjects, status=201)

    def _mine(self) -> dict:
        return {"project": self.member.project, "expert": self.member.user}

    def _listed(self, subjects: object, status: int = 200) -> Response:
        return Response(self.get_serializer(subjects, many=True).data, status=status)


class ProofreadingProgressViewSet(_ProofreadingViewSet):
    @extend_schema(parameters=[shapes.BatchChoiceSerializer], responses=shapes.ProofreadingProgressSerializer)
    def progress(self, request: Request) -> Response:
        progress = proofreading_progress(self.member.project, **self.asked(shapes.BatchChoiceSerializer))
        return Response(shapes.ProofreadingProgressSerializer(progress).data)


router = routers.SimpleRouter()
router.register("proofreading/subjects", ProofreadingSubjectViewSet, basename="proofreading-subject")
_work = ProofreadingWorkViewSet.as_view
urlpatterns = [
    *router.urls,
    path(
        "proofreading/chunk/",
        _work({"get": "chunk", "post": "claim", "delete": "release"}),
        name="proofreading-chunk",
    ),
    path("proofreading/queues/", _work({"get": "queues"}), name="proofreading-queues"),
    path("proofreading/skips/", _work({"delete": "unskip"}), name="proofreading-skips"),
    path("proofreading/gold/", _work({"post": "start_gold"}), name="proofreading-gold"),
    path(
        "proofreading/progress/",
        ProofreadingProgressViewSet.as_view({"get": "progress"}),
        name="proofreading-progress",
    ),
]
