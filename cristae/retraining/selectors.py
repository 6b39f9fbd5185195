from collections.abc import Sequence
from typing import Any

from django.db.models import QuerySet, Subquery

from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.releases.models import Release
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset
from cristae.retraining.models import Comparison, Promotion, RetrainingPolicy, TrainedModel
from cristae.training.presets import PRESETS


def model_current(project: Project) -> TrainedModel | None:
    promotion = Promotion.objects.filter(project=project).select_related("model").order_by("-pk").first()
    return promotion.model if promotion else None


def model_previous(project: Project) -> TrainedModel | None:
    """The model that rolling back would restore."""
    earlier = Promotion.objects.filter(project=project).select_related("model").order_by("-pk")[1:2].first()
    return earlier.model if earlier else None


def models_ready(project: Project) -> QuerySet[TrainedModel]:
    return TrainedModel.objects.filter(project=project).exclude(card={}).defer("curve").order_by("-number")


def models_that_segment(project: Project) -> QuerySet[TrainedModel]:
    return models_ready(project).exclude(origin=TrainedModel.Origin.PRETRAINED)


def model_for_clicks(project: Project) -> TrainedModel | None:
    """The current model if it can outline a click, and else the newest that can."""
    able = models_that_segment(project).filter(
        card__preset__in=[name for name, preset in PRESETS.items() if preset.outlines_clicks]
    )
    current = Promotion.objects.filter(project=project).order_by("-pk").values("model")[:1]
    return able.filter(pk=Subquery(current)).first() or able.first()


def comparison_latest(model: TrainedModel) -> Comparison | None:
    return model.comparisons.select_related("baseline").order_by("-pk").first()


def policy_of(project: Project) -> RetrainingPolicy:
    """The stored policy, or an unsaved default."""
    return RetrainingPolicy.objects.filter(project=project).first() or RetrainingPolicy(project=project)


def release_newest(project: Project) -> Release | None:
    return Release.objects.filter(project=project).order_by("-version").first()


def label_volumes(project: Project) -> QuerySet[LabelSet]:
    """Imported labels of volumes that may be trained on."""
    rows = LabelSet.objects.filter(
        project=project,
        dataset__kind=Dataset.Kind.VOLUME,
        dataset__size_z__gt=1,
        dataset__is_benchmark=False,
        dataset__related_benchmark=None,
    )
    return rows.exclude(use=LabelSet.Use.BENCHMARK).select_related("dataset").order_by("pk")


def label_sets_named(project: Project, ids: Sequence[int]) -> QuerySet[LabelSet]:
    return LabelSet.objects.filter(project=project, pk__in=ids).select_related("dataset").order_by("pk")


def held_out_volume_rows(model: TrainedModel) -> list[dict[str, Any]]:
    """Its scores on what training kept back of its label volumes, as a comparison's rows."""
    scores = model.card.get("scores") if model.label_set_ids else None
    sources = scores["sources"] if scores else {}
    return [{"kind": "held out", "dataset": name, "candidate": score} for name, score in sources.items()]


def ensemble_members(model: TrainedModel) -> list[TrainedModel]:
    """Those that were kept, or until that is known all the candidates."""
    kept = {member["weights_sha256"] for member in model.card.get("members", [])}
    candidates = models_ready(model.project).filter(pk__in=model.member_ids).order_by("number")
    return [one for one in candidates if not kept or one.card["weights_sha256"] in kept]
