"""Pages about models."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from cristae.annotation.releases.models import Release
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of
from cristae.platform.jobs.models import Job
from cristae.retraining import selectors
from cristae.retraining.curves import loss_chart
from cristae.retraining.downloads import model_download, model_sample
from cristae.retraining.forms import (
    EnsembleForm,
    PolicyForm,
    PredictionForm,
    ProposalForm,
    RunForm,
    TrainForm,
)
from cristae.retraining.models import Prediction, TrainedModel
from cristae.retraining.services import automatic, comparing, ensembles, predicting, proposing, registry, runs
from cristae.retraining.verdict import verdict


def _model(member: Member, pk: int) -> TrainedModel:
    return get_object_or_404(TrainedModel.objects.select_related("job"), project=member.project, pk=pk)


@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    project, submitted = member.project, request.POST.get("form")
    current, policy = selectors.model_current(project), selectors.policy_of(project)
    form = TrainForm(
        request.POST if submitted == "train" else None,
        project=project,
        initial={"start_from": current, "minutes": policy.minutes},
    )
    if form.is_valid():
        with refusals_shown_on(form):
            return redirect(runs.model_train_start(project=project, by=member.user, **form.cleaned_data))
    models = TrainedModel.objects.filter(project=project).select_related("job", "release").defer("curve")
    predictions = Prediction.objects.filter(project=project).select_related("model", "dataset", "job")
    context = {
        "form": form,
        "page": page_of(request, models.order_by("-number")),
        "predictions": predictions.order_by("-pk")[:10],
        "has_release": Release.objects.filter(project=project).exists(),
        "has_volumes": selectors.label_volumes(project).exists(),
        "current": current,
        "previous": selectors.model_previous(project),
        "policy": policy,
    }
    return render(request, "retraining/index.html", context)


@requires(Role.CURATOR)
def policy(request: HttpRequest, member: Member) -> HttpResponse:
    form = PolicyForm(request.POST or None, instance=selectors.policy_of(member.project))
    if form.is_valid():
        automatic.policy_update(project=member.project, **form.cleaned_data)
        messages.success(request, "The retraining settings have been saved.")
        return redirect("retraining:index")
    return render(request, "retraining/policy.html", {"form": form})


@requires(Role.CURATOR)
def add(request: HttpRequest, member: Member) -> HttpResponse:
    submitted = request.POST.get("form")
    if submitted == "upload":
        files = request.FILES.getlist("files")
        return redirect(registry.model_upload(project=member.project, by=member.user, files=files))
    form = RunForm(request.POST if submitted == "pretrain" else None, project=member.project)
    if form.is_valid():
        with refusals_shown_on(form):
            return redirect(
                runs.model_pretrain_start(project=member.project, by=member.user, **form.cleaned_data)
            )
    return render(request, "retraining/add.html", {"form": form})


@requires(Role.CURATOR)
def ensemble(request: HttpRequest, member: Member) -> HttpResponse:
    form = EnsembleForm(request.POST or None, project=member.project)
    if form.is_valid():
        with refusals_shown_on(form):
            return redirect(
                ensembles.model_ensemble_start(project=member.project, by=member.user, **form.cleaned_data)
            )
    return render(request, "retraining/ensemble.html", {"form": form})


@requires(Role.CURATOR)
def detail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    model, submitted = _model(member, pk), request.POST.get("form")
    prediction_form = PredictionForm(request.POST if submitted == "segment" else None, project=member.project)
    if prediction_form.is_valid():
        with refusals_shown_on(prediction_form):
            return redirect(
                predicting.prediction_start(model=model, by=member.user, **prediction_form.cleaned_data)
            )
    proposal_form = ProposalForm(request.POST if submitted == "propose" else None)
    if proposal_form.is_valid():
        proposing.patches_propose_start(model=model, by=member.user, **proposal_form.cleaned_data)
        return redirect(model)
    comparison = selectors.comparison_latest(model)
    errands = Job.objects.filter(project=member.project, page_url=model.get_absolute_url())
    context = {
        "model": model,
        "is_current": model == selectors.model_current(member.project),
        "chart": loss_chart(model),
        "label_sets": selectors.label_sets_named(member.project, model.label_set_ids),
        "members": selectors.ensemble_members(model),
        "comparison": comparison,
        "score_rows": (comparison and comparison.rows) or selectors.held_out_volume_rows(model),
        "verdict": comparison and verdict(comparison.rows),
        "errand": errands.exclude(kind="model_train").order_by("-pk").first(),
        "predictions": model.predictions.select_related("model", "dataset", "job").order_by("-pk")[:20],
        "prediction_form": prediction_form,
        "proposal_form": proposal_form,
    }
    return render(request, "retraining/model.html", context)


@require_safe
@requires(Role.CURATOR)
def curve(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    model = _model(member, pk)
    return render(request, "retraining/_curve.html", {"model": model, "chart": loss_chart(model)})


@require_safe
@requires(Role.CURATOR)
def sample(request: HttpRequest, member: Member, pk: int, index: int) -> HttpResponseBase:
    return model_sample(_model(member, pk), index)


@require_safe
@requires(Role.CURATOR)
def download(request: HttpRequest, member: Member, pk: int) -> HttpResponseBase:
    return model_download(_model(member, pk))


@require_POST
@requires(Role.CURATOR)
def compare(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    model = _model(member, pk)
    comparing.model_compare_start(model=model, by=member.user)
    return redirect(model)


@require_POST
@requires(Role.CURATOR)
def promote(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    model = _model(member, pk)
    registry.model_promote(model=model, by=member.user)
    messages.success(request, f"{model} is now the current model.")
    return redirect(model)


@require_POST
@requires(Role.CURATOR)
def delete(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    registry.model_delete(model=_model(member, pk))
    return redirect("retraining:index")
