"""What one person is shown about their own work."""

from dataclasses import dataclass

from django.db.models import QuerySet

from cristae.annotation.crowd import figures
from cristae.annotation.crowd.models import Annotator, Classification
from cristae.annotation.scoring.mistakes import KINDS, Kind, Mistake, find_mistakes
from cristae.annotation.scoring.models import Score
from cristae.annotation.scoring.plots import Plot, personal_trend
from cristae.annotation.scoring.summaries import Summary, summaries_by
from cristae.consensus import draw_outlines
from cristae.instances import match, overlap_table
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
    related = scores.select_related("classification", "mask", "subject__patch__dataset")
    return related.order_by("-classification__created_at", "-pk")


def report_for(identities: QuerySet[Annotator]) -> Report:
    scores = Score.objects.filter(annotator__in=identities)
    newest = list(scored_answers(identities).values_list("pk", flat=True)[:_RECENT_ANSWERS])
    recent = summaries_by(scores.filter(pk__in=newest), "is_best").get(True)
    by_reference = summaries_by(scores, "reference")
    return Report(
        classifications=Classification.objects.filter(annotator__in=identities).count(),
        overall=summaries_by(scores, "is_best").get(True),
        by_reference={name: by_reference[name] for name in Score.Reference.values if name in by_reference},
        commonest_mistake=recent.commonest_mistake if recent else None,
        trend=personal_trend(scores.filter(is_best=True)),
    )


def review_of(score: Score) -> Review:
    patch = score.subject.patch
    right = score.right_labels
    drawn = draw_outlines(score.classification.answer, patch.shape)
    overlaps = overlap_table(right, drawn)
    mistakes = find_mistakes(overlaps, match(overlaps))
    wrong = {label for mistake in mistakes for label in mistake.drawn_ids}
    marks = [
        figures.object_mark(drawn, [label], "drawn") for label in overlaps.predicted_ids if label not in wrong
    ]
    for mistake in mistakes:
        labels, ids = (drawn, mistake.drawn_ids) if mistake.drawn_ids else (right, mistake.right_ids)
        marks.append(figures.object_mark(labels, ids, mistake.kind, KINDS[mistake.kind].label))
    picture = figures.picture_of(patch_image(patch), f"image-{score.pk}")
    return Review(score, picture, marks, figures.object_marks(right, "right"), mistakes)
