"""What one person is shown about their own work."""

from dataclasses import dataclass

from django.db.models import QuerySet

from cristae.annotation.classes.selectors import batch_classes, project_classes
from cristae.annotation.crowd import figures
from cristae.annotation.crowd.models import Annotator, Classification
from cristae.annotation.scoring.confusion import Confusion, pooled
from cristae.annotation.scoring.mistakes import KINDS, Kind, Mistake, find_mistakes, for_any_class
from cristae.annotation.scoring.models import Score
from cristae.annotation.scoring.plots import Plot, personal_trend
from cristae.annotation.scoring.summaries import Summary, summaries_by
from cristae.consensus import draw_classes
from cristae.instances import match
from cristae.instances.by_class import class_of, class_overlaps, first_classes
from cristae.instances.classes import DEFAULT_CLASSES, Classes
from cristae.platform.datasets.pixels import patch_image

_RECENT_ANSWERS = 30


@dataclass(frozen=True)
class Report:
    """`overall` takes each answer against its best reference. `commonest_mistake` is of recent answers."""

    classifications: int
    overall: Summary | None
    by_reference: dict[str, Summary]
    commonest_mistake: Kind | None
    trend: Plot
    classes: Classes = DEFAULT_CLASSES
    confusion: Confusion | None = None


@dataclass(frozen=True)
class Review:
    """One answer beside the right one."""

    score: Score
    picture: figures.Picture
    drawn: list[figures.Mark]
    right: list[figures.Mark]
    mistakes: list[Mistake]

    @property
    def tally(self) -> list[tuple[int, str]]:
        kinds = [mistake.kind for mistake in self.mistakes]
        return [(kinds.count(kind), kind) for kind in KINDS if kind in kinds]


def scored_answers(identities: QuerySet[Annotator]) -> QuerySet[Score]:
    """Newest first."""
    scores = Score.objects.filter(annotator__in=identities, is_best=True)
    related = scores.select_related("classification", "mask", "subject__patch__dataset", "subject__batch")
    return related.order_by("-classification__created_at", "-pk")


def report_for(identities: QuerySet[Annotator]) -> Report:
    scores = Score.objects.filter(annotator__in=identities)
    newest = list(scored_answers(identities).values_list("pk", flat=True)[:_RECENT_ANSWERS])
    recent = summaries_by(scores.filter(pk__in=newest), "is_best").get(True)
    by_reference = summaries_by(scores, "reference")
    project = identities.values_list("project", flat=True).first()
    classes = project_classes(project) if project else DEFAULT_CLASSES
    mistake = recent.commonest_mistake if recent else None
    confusions = scores.filter(is_best=True, confusion__isnull=False).values_list("confusion", flat=True)
    return Report(
        classifications=Classification.objects.filter(annotator__in=identities).count(),
        overall=summaries_by(scores, "is_best").get(True),
        by_reference={name: by_reference[name] for name in Score.Reference.values if name in by_reference},
        commonest_mistake=for_any_class(mistake) if mistake and classes != DEFAULT_CLASSES else mistake,
        classes=classes,
        confusion=pooled(filter(None, confusions), classes) if len(classes) > 1 else None,
        trend=personal_trend(scores.filter(is_best=True)),
    )


def review_of(score: Score, of_project: Classes = DEFAULT_CLASSES) -> Review:
    patch, batch = score.subject.patch, score.subject.batch
    classes = batch_classes(batch, of_project) if batch else of_project
    right = first_classes(score.right_labels, len(classes), of_project)
    drawn = draw_classes(score.classification.answer, patch.shape, classes)
    overlaps = class_overlaps(right, drawn, classes)
    mistakes = find_mistakes(overlaps, match(overlaps))
    wrong = {label for mistake in mistakes for label in mistake.drawn_ids}
    marks = [
        figures.object_mark(drawn, [label], figures.class_style("drawn", class_of(label, classes), classes))
        for label in overlaps.predicted_ids
        if label not in wrong
    ]
    for mistake in mistakes:
        labels, ids = (drawn, mistake.drawn_ids) if mistake.drawn_ids else (right, mistake.right_ids)
        marks.append(figures.object_mark(labels, ids, mistake.kind, KINDS[mistake.kind].label))
    picture = figures.picture_of(patch_image(patch), f"image-{score.pk}")
    return Review(score, picture, marks, figures.object_marks(right, "right", classes), mistakes)
