from django.http import HttpRequest
from django.template.loader import render_to_string

from cristae.platform.core.registry import panel
from cristae.retraining.evaluations.forms import EvaluationForm
from cristae.retraining.evaluations.selectors import evaluations_of
from cristae.retraining.models import TrainedModel


@panel("model", order=10)
def evaluations_panel(request: HttpRequest, model: TrainedModel) -> str:
    form, evaluations = EvaluationForm(project=model.project), evaluations_of(model)[:20]
    return render_to_string(
        "evaluations/_model_panel.html", {"model": model, "form": form, "evaluations": evaluations}, request
    )
