from django.db.models import QuerySet

from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset
from cristae.retraining.evaluations.models import ErrorRegion, ModelEvaluation
from cristae.retraining.models import TrainedModel
from cristae.retraining.selectors import ensemble_members


def datasets_with_labels(project: Project) -> QuerySet[Dataset]:
    """Benchmarks first."""
    return Dataset.objects.filter(project=project, label_set__isnull=False).order_by("-is_benchmark", "name")


def releases_with_held_out(project: Project) -> QuerySet[Release]:
    return Release.objects.filter(project=project, validation_count__gt=0).order_by("-version")


def evaluations_of(model: TrainedModel) -> QuerySet[ModelEvaluation]:
    return model.evaluations.select_related("dataset", "release", "job").order_by("-pk")


def regions_of(evaluation: ModelEvaluation) -> QuerySet[ErrorRegion]:
    return evaluation.regions.select_related("dataset", "subject").defer("picture").order_by("rank")


def has_learnt_from(model: TrainedModel, dataset: Dataset) -> bool:
    """Whether it trained on the dataset's patches or label volume, or a model that went into it did."""
    trained = ReleasedMask.objects.filter(
        release=model.release_id or 0, split=ReleasedMask.Use.TRAINING, mask__subject__patch__dataset=dataset
    )
    volume = LabelSet.objects.filter(pk__in=model.label_set_ids, dataset=dataset)
    earlier = filter(None, (model.start_from, model.teacher, *ensemble_members(model)))
    return trained.exists() or volume.exists() or any(has_learnt_from(one, dataset) for one in earlier)
