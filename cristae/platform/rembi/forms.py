from typing import Any

from django import forms
from django.db import models

from cristae.errors import InputError
from cristae.platform.accounts.models import Project
from cristae.platform.rembi import ontology
from cristae.platform.rembi.authors import format_authors
from cristae.platform.rembi.descriptions import tidy_value
from cristae.platform.rembi.fields import FIELDS, KINDS, Field, fields_of
from cristae.platform.rembi.models import RECORD_MODELS, Record, Study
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
_AUTHORS_HELP = "One a line: Name (affiliation) <email> ORCID. Only the name is needed."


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


class _DescriptionField(forms.CharField):
    def __init__(self, field: Field) -> None:
        self.key = field.key
        column = next(one for one in RECORD_MODELS[field.kind]._meta.fields if one.name == field.attribute)
        is_long = isinstance(column, models.TextField | models.JSONField)
        super().__init__(
            label=field.label,
            required=False,
            help_text=_AUTHORS_HELP if field.key == "authors" else column.help_text,
            widget=forms.Textarea({"rows": 2}) if is_long else forms.TextInput(suggesting(field.key)),
        )

    def clean(self, value: Any) -> str:
        try:
            return tidy_value(self.key, super().clean(value))
        except InputError as error:
            raise forms.ValidationError(str(error)) from error


class _KindForm(forms.Form):
    """Every field of one kind of record, filled in from `record`."""

    suggestions = SUGGESTIONS

    def __init__(self, data: Any, *, kind: str, record: Record | None) -> None:
        initial = record.as_description() if record else {}
        if isinstance(record, Study):
            initial["authors"] = format_authors(record.authors, "\n")
        super().__init__(data, initial=initial)
        self.kind, self.record = kind, record
        self.fields.update({field.key: _DescriptionField(field) for field in fields_of(kind)})


class RecordForm(_KindForm):
    def __init__(self, data: Any, *, kind: str, record: Record | None) -> None:
        super().__init__(data, kind=kind, record=record)
        if kind != "study":
            help_text = "How lists show it. Leave it empty to name it after its fields."
            self.fields["name"] = forms.CharField(max_length=300, required=False, help_text=help_text)
            self.initial["name"] = record.name if record else ""


class DatasetRecordForm(_KindForm):
    """One of a dataset's four records. Choosing another reloads the fields with what that one says."""

    def __init__(self, data: Any, *, project: Project, kind: str, record: Record | None) -> None:
        super().__init__(data, kind=kind, record=record)
        card = f"#rembi-{kind}"
        reload = {"hx-get": "", "hx-target": card, "hx-select": card, "hx-swap": "outerHTML"}
        self.fields[kind] = forms.ModelChoiceField(
            records_in(project, kind),
            label="Record",
            required=False,
            empty_label=f"A new {kind}",
            initial=record,
            widget=forms.Select(reload),
        )
        self.order_fields([kind])


class SheetForm(forms.Form):
    file = forms.FileField(
        label="Sheet",
        allow_empty_file=True,
        help_text="CSV or XLSX: a row for each dataset, or fields down the page. You see a preview first.",
        widget=forms.FileInput({"accept": ".csv,.tsv,.txt,.xlsx,.xlsm,.gz"}),
    )
