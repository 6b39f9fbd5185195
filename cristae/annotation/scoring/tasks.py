from typing import Any

from django.dispatch import receiver

from cristae.annotation.crowd.cases import Case
from cristae.annotation.crowd.signals import subjects_updated
from cristae.annotation.scoring.services import scores_update
from cristae.consensus import CrowdModel


@receiver(subjects_updated)
def score_answers(cases: list[Case], model: CrowdModel, **_: Any) -> None:
    scores_update(cases=cases, model=model)
