from django.http import HttpRequest
from django.template.loader import render_to_string

from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, add_link, panel
from cristae.platform.datasets.models import Dataset
from cristae.platform.rembi.catalogue.selectors import described
from cristae.platform.rembi.fields import FIELDS

add_link(Link("REMBI records", "rembi:index", (Role.CURATOR,), order=30, in_menu=True))


@panel("dataset", order=10)
def description(request: HttpRequest, dataset: Dataset) -> str:
    known = described(dataset)
    facts = [
        (field.label, known.description[key]) for key, field in FIELDS.items() if key in known.description
    ]
    if dataset.specimen and (terms := dataset.specimen.preparation_ids):
        facts.append(("Preparation ids", ", ".join(terms)))
    context = {"dataset": dataset, "facts": facts, "missing": known.missing}
    return render_to_string("rembi/_panel.html", context, request=request)
