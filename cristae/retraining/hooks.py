from django.http import HttpRequest
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.safestring import mark_safe

from cristae.annotation.releases.models import Release
from cristae.platform.accounts.access import Member, member_of
from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, NextStep, Stage, add_link, panel, stage
from cristae.platform.datasets.models import Dataset
from cristae.retraining.models import Prediction, TrainedModel
from cristae.retraining.selectors import model_current, model_for_clicks, models_that_segment, policy_of

add_link(Link("Models", "retraining:index", (Role.CURATOR,), order=60))


@stage(8)
def models_stage(member: Member) -> Stage:
    count, current = models_that_segment(member.project).count(), model_current(member.project)
    detail = f"{current} is current" if current else "Trained on a release"
    if current and current.card["scores"]:
        detail += f", with IoU {current.card['scores']['overall']['iou']:.2f} on held-out images"
    unit = "model" if count == 1 else "models"
    if not member.is_curator:
        return Stage("Models", count, unit, detail)
    return Stage("Models", count, unit, detail, reverse("retraining:index"), _next_steps(member, current))


def _next_steps(member: Member, current: TrainedModel | None) -> tuple[NextStep, ...]:
    release = Release.objects.filter(project=member.project).order_by("-version").first()
    if release and not TrainedModel.objects.filter(release=release).exists():
        text = f"No model has learnt from release {release.version} yet."
        return (NextStep(text, "Retrain", reverse("retraining:index"), 68),)
    if current and not current.predictions.exists():
        return (NextStep(f"{current} is ready to use.", "Segment a dataset", current.get_absolute_url(), 50),)
    if current:
        text = f"Go round again, with the patches that {current} is least sure of."
        return (NextStep(text, "Propose a batch", f"{current.get_absolute_url()}#propose", 25),)
    return ()


@panel("release", order=10)
def retrain_panel(request: HttpRequest, release: Release) -> str:
    member = member_of(request)
    if not (member and member.is_curator):
        return ""
    context = {
        "release": release,
        "models": TrainedModel.objects.filter(release=release).only("number").order_by("number"),
        "current": model_current(member.project),
        "policy": policy_of(member.project),
    }
    return render_to_string("retraining/_release_panel.html", context, request)


@panel("dataset", order=60)
def segment_panel(request: HttpRequest, dataset: Dataset) -> str:
    member, current = member_of(request), model_current(dataset.project)
    if not (member and member.is_curator and current):
        return ""
    predictions = Prediction.objects.filter(dataset=dataset).select_related("model", "dataset", "job")
    context = {"dataset": dataset, "current": current, "predictions": predictions.order_by("-pk")[:10]}
    return render_to_string("retraining/_dataset_panel.html", context, request)


@panel("editor", order=10)
def outline_panel(request: HttpRequest, record: object) -> str:
    member = member_of(request)
    if not (member and model_for_clicks(member.project)):
        return ""
    return mark_safe('<span id="can-outline" hidden></span>')
