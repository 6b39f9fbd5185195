from django.db.models import QuerySet

from cristae.platform.accounts.models import Project
from cristae.retraining.models import Comparison, Promotion, RetrainingPolicy, TrainedModel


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


def comparison_latest(model: TrainedModel) -> Comparison | None:
    return model.comparisons.select_related("baseline").order_by("-pk").first()


def policy_of(project: Project) -> RetrainingPolicy:
    """The stored policy, or an unsaved default."""
    return RetrainingPolicy.objects.filter(project=project).first() or RetrainingPolicy(project=project)
