from collections.abc import Sequence

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, routers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from cristae.annotation.batches.models import Batch
from cristae.annotation.crowd.api import query_of
from cristae.annotation.crowd.models import Annotator
from cristae.annotation.crowd.services import annotators as services
from cristae.annotation.scoring import coaching, plots, selectors, tables
from cristae.annotation.scoring import serializers as shapes
from cristae.annotation.scoring.confusion import class_agreement
from cristae.annotation.scoring.models import Score
from cristae.errors import InputError
from cristae.platform.accounts.access import ANY_ROLE
from cristae.platform.accounts.models import User
from cristae.platform.core.fields import IdField
from cristae.platform.core.filtering import Filters
from cristae.platform.core.schema import CSV
from cristae.platform.core.viewsets import ProjectViewSet

_SCOPE = [shapes.ScoreScopeSerializer]
_SEARCHED_SCOPE = [*_SCOPE, shapes.AnnotatorSearchSerializer]


class ScopedViewSet(ProjectViewSet):
    def scope(self) -> dict:
        scope = query_of(self.request, shapes.ScoreScopeSerializer)
        if "batch" in scope:
            scope["batch"] = get_object_or_404(Batch, project=self.member.project, pk=scope["batch"])
        return scope


class AnnotatorViewSet(mixins.RetrieveModelMixin, ScopedViewSet):
    queryset = Annotator.objects.all()
    serializer_class = shapes.AnnotatorSerializer

    @extend_schema(parameters=_SEARCHED_SCOPE, responses=shapes.StandingSerializer(many=True))
    def list(self, request: Request) -> Response:
        """Everyone who has answered, with their scores and flags."""
        return self.paged(self._standings(), shapes.StandingSerializer)

    @extend_schema(parameters=_SEARCHED_SCOPE, responses=CSV)
    @action(detail=False)
    def csv(self, request: Request) -> HttpResponse:
        return tables.annotators_csv(self._standings())

    def _standings(self) -> Sequence[selectors.Standing]:
        search = query_of(self.request, shapes.AnnotatorSearchSerializer)
        return selectors.standings(self.member.project, **self.scope(), **search)

    @extend_schema(responses=shapes.StudentSerializer(many=True))
    @action(detail=False, url_path="not-started")
    def not_started(self, request: Request) -> Response:
        """Those who joined only to annotate, and have not."""
        return self.paged(selectors.students_not_started(self.member.project), shapes.StudentSerializer)

    @extend_schema(parameters=_SCOPE, responses=CSV)
    @action(detail=False, url_path="plots/csv")
    def plots_csv(self, request: Request) -> HttpResponse:
        return tables.plots_csv(plots.crowd_plots(self.member.project, **self.scope()))

    @extend_schema(parameters=_SCOPE, responses=shapes.AccuracyPlotSerializer(many=True))
    @action(detail=False, pagination_class=None)
    def plots(self, request: Request) -> Response:
        """Accuracy over time, against confidence, and against the number of annotators."""
        drawn = plots.crowd_plots(self.member.project, **self.scope())
        return Response(shapes.AccuracyPlotSerializer(drawn, many=True).data)

    @extend_schema(parameters=_SCOPE, responses=shapes.ClassAgreementSerializer)
    @action(detail=False, pagination_class=None)
    def classes(self, request: Request) -> Response:
        """Confusion between classes, and mean IoU: between annotators, and against the reference."""
        agreement = class_agreement(self.member.project, **self.scope())
        return Response(shapes.ClassAgreementSerializer(agreement).data)

    @extend_schema(responses=shapes.ScoreReportSerializer)
    @action(detail=True)
    def report(self, request: Request, pk: str) -> Response:
        report = coaching.report_for(Annotator.objects.filter(pk=self.get_object().pk))
        return Response(shapes.ScoreReportSerializer(report).data)

    @extend_schema(responses=shapes.OwnAnswerSerializer(many=True))
    @action(detail=True)
    def answers(self, request: Request, pk: str) -> Response:
        """Their scored answers, newest first, each with the right mask."""
        scores = coaching.scored_answers(Annotator.objects.filter(pk=self.get_object().pk))
        return self.paged(scores, shapes.OwnAnswerSerializer)

    @extend_schema(request=shapes.AnnotatorAccountSerializer)
    @action(detail=True, methods=["put"])
    def account(self, request: Request, pk: str) -> Response:
        """Link a Zooniverse name to a member, or with null to nobody."""
        annotator, user_id = self.get_object(), self.validated(shapes.AnnotatorAccountSerializer)["user"]
        user = User.objects.filter(pk=user_id, memberships__project=self.member.project).first()
        if user_id is not None and user is None:
            raise InputError("Choose one of this project's members.")
        services.annotator_link_user(annotator=annotator, user=user)
        return Response(self.get_serializer(annotator).data)

    @extend_schema(request=None, responses={201: shapes.PrivateLinkSerializer})
    @action(detail=True, methods=["post"])
    def link(self, request: Request, pk: str) -> Response:
        """Make a private link to their scores. It is not shown again, and replaces any earlier one."""
        path = services.annotator_create_link(annotator=self.get_object())
        return Response({"url": request.build_absolute_uri(path)}, status=201)

    @extend_schema(request=None, responses={204: None})
    @action(detail=True, methods=["post"], url_path="revoke-link")
    def revoke_link(self, request: Request, pk: str) -> Response:
        services.annotator_revoke_link(annotator=self.get_object())
        return Response(status=204)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def erase(self, request: Request, pk: str) -> Response:
        """Forget who this was. Their outlines stay."""
        annotator = self.get_object()
        services.annotator_erase(annotator=annotator)
        return Response(self.get_serializer(annotator).data)


class ScoreFilters(Filters):
    annotator = IdField()
    subject = IdField()


class ScoreViewSet(ScopedViewSet):
    queryset = Score.objects.none()
    serializer_class = shapes.AnswerScoreSerializer
    filters = ScoreFilters

    @extend_schema(parameters=_SCOPE)
    def list(self, request: Request) -> Response:
        """The score of each classification."""
        scores = selectors.scores_in(self.member.project, **self.scope()).order_by("classification")
        return self.paged(scores, shapes.AnswerScoreSerializer)

    @extend_schema(parameters=_SCOPE, responses=CSV)
    @action(detail=False)
    def csv(self, request: Request) -> HttpResponse:
        return tables.scores_csv(selectors.scores_in(self.member.project, **self.scope()))


class OwnScoreViewSet(ScopedViewSet):
    queryset = Score.objects.none()
    roles = ANY_ROLE

    @extend_schema(responses=shapes.ScoreReportSerializer)
    @action(detail=False)
    def report(self, request: Request) -> Response:
        """The caller's own scores and trend."""
        report = coaching.report_for(selectors.identities_of_member(self.member))
        return Response(shapes.ScoreReportSerializer(report).data)

    @extend_schema(responses=shapes.OwnAnswerSerializer(many=True))
    @action(detail=False)
    def answers(self, request: Request) -> Response:
        """The caller's scored answers, newest first, each with the right mask."""
        scores = coaching.scored_answers(selectors.identities_of_member(self.member))
        return self.paged(scores, shapes.OwnAnswerSerializer)

    @extend_schema(request=shapes.OwnCreditSerializer, responses=shapes.OwnCreditSerializer)
    @action(detail=False, methods=["put"])
    def credit(self, request: Request) -> Response:
        """Agree to be named in future releases, or with an empty name withdraw."""
        credit = self.validated(shapes.OwnCreditSerializer)
        services.annotator_of_member(member=self.member)
        services.annotators_set_credit(annotators=selectors.identities_of_member(self.member), **credit)
        return Response(credit)


router = routers.SimpleRouter()
router.register("annotators", AnnotatorViewSet, basename="annotator")
router.register("scores", ScoreViewSet, basename="score")
router.register("my-scores", OwnScoreViewSet, basename="own-score")
urlpatterns = router.urls
