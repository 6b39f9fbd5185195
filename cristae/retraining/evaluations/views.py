from collections import Counter

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from cristae.errors import ConflictError, InputError
from cristae.evaluation.reports import MEASURES
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.downloads import image_response
from cristae.retraining.evaluations import services
from cristae.retraining.evaluations.forms import EvaluationForm
from cristae.retraining.evaluations.models import ErrorRegion, ModelEvaluation
from cristae.retraining.evaluations.selectors import regions_of
from cristae.retraining.evaluations.sending import region_send
from cristae.retraining.evaluations.tables import score_rows, scores_csv
from cristae.retraining.models import TrainedModel


def _evaluation(member: Member, pk: int) -> ModelEvaluation:
    return get_object_or_404(ModelEvaluation, project=member.project, pk=pk)


def _region(member: Member, pk: int) -> ErrorRegion:
    return get_object_or_404(ErrorRegion, evaluation__project=member.project, pk=pk)


@require_POST
@requires(Role.CURATOR)
def start(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    model = get_object_or_404(TrainedModel, project=member.project, pk=pk)
    form = EvaluationForm(request.POST, project=member.project)
    if not form.is_valid():
        raise InputError("Choose a dataset with labels, or a release, to evaluate against.")
    return redirect(services.evaluation_start(model=model, by=member.user, **form.choices()))


@require_safe
@requires(Role.CURATOR)
def detail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    evaluation, shown = _evaluation(member, pk), request.GET.get("show", "")
    regions = list(regions_of(evaluation))
    counts = Counter(region.category for region in regions)
    context = {
        "evaluation": evaluation,
        "scores": evaluation.scores,
        "rows": evaluation.scores and score_rows(evaluation.scores),
        "measures": MEASURES.values(),
        "shown": shown if counts[shown] else "",
        "kinds": [(kind, counts[kind]) for kind in ErrorRegion.Category if counts[kind]],
        "regions": [region for region in regions if region.category == shown] or regions,
    }
    return render(request, "evaluations/detail.html", context)


@require_safe
@requires(Role.CURATOR)
def download(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    return scores_csv(_evaluation(member, pk))


@require_POST
@requires(Role.CURATOR)
def delete(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    evaluation = _evaluation(member, pk)
    services.evaluation_delete(evaluation=evaluation)
    return redirect(evaluation.model)


@require_safe
@requires(Role.CURATOR)
def picture(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    return image_response(bytes(_region(member, pk).picture), "image/jpeg")


@require_POST
@requires(Role.CURATOR)
def send(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    region = _region(member, pk)
    if not request.headers.get("HX-Request"):
        region_send(region=region, by=member.user)
        messages.success(request, "Sent to proofreading.")
        return redirect(region.evaluation)
    try:
        region_send(region=region, by=member.user)
    except ConflictError as error:
        return render(request, "evaluations/_sending.html", {"region": region, "refusal": error})
    return render(request, "evaluations/_sending.html", {"region": region})
