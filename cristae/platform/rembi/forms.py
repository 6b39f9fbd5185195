from typing import Any

from django import forms

from cristae.platform.accounts.models import Project
from cristae.platform.rembi import ontology
from cristae.platform.rembi.fields import FIELDS, KINDS
from cristae.platform.rembi.selectors import records_in

SUGGESTIONS = {
    "organism": [organism.scientific_name for organism in ontology.ORGANISMS],
    "imaging_method": list(ontology.METHODS),
    "licence": ontology.LICENCES,
}
_ESSENTIALS = {
    "organism": "Mus musculus",
    "tissue": "Liver",
    "imaging_method": "FIB-SEM",
    "preparation": "High-pressure frozen, freeze-substituted",
    "study_title": "",
    "licence": "CC BY 4.0",
    "credit": "Who made the images",
}


def suggesting(key: str) -> dict[str, str]:
    """The attributes that tie an input to its list in `rembi/_suggestions.html`."""
    return {"list": f"rembi-{key}", "autocomplete": "off"} if key in SUGGESTIONS else {}


class DescriptionForm(forms.Form):
    """The essentials of a dataset's description, all optional. `cleaned_data` suits `records_describe`."""

    prefix = "rembi"
    suggestions = SUGGESTIONS

    def __init__(self, *args: Any, project: Project, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for key, example in _ESSENTIALS.items():
            placeholder = example if key == "credit" or not example else f"e.g. {example}"
            self.fields[key] = forms.CharField(
                label=FIELDS[key].label,
                max_length=FIELDS[key].max_length,
                required=False,
                widget=forms.TextInput({"placeholder": placeholder, **suggesting(key)}),
            )
        for kind in KINDS:
            self.fields[kind] = forms.ModelChoiceField(
                records_in(project, kind), required=False, empty_label="None"
            )
        self._project = project

    def record_pickers(self) -> list[forms.BoundField]:
        return [self[kind] for kind in KINDS if records_in(self._project, kind).exists()]

    def has_picked(self) -> bool:
        return any(self[kind].value() for kind in KINDS)
