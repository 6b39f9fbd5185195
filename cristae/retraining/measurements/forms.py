from typing import Any

from django import forms

from cristae.retraining.measurements.models import Labels, origin_of
from cristae.retraining.measurements.selectors import classes_in, labels_of


class MeasureForm(forms.Form):
    """Asks only what these labels leave open."""

    measured_class = forms.ChoiceField(label="Class", required=False)
    contacts = forms.ChoiceField(label="Contacts with", required=False)
    by_slice = forms.BooleanField(label="Measure each slice by itself, in 2D", required=False)

    def __init__(self, data: Any = None, *, labels: Labels) -> None:
        super().__init__(data, auto_id="measure_%s")
        classes = sorted(classes_in(labels), key=lambda one: one.is_area)
        self._contacts = {
            f"{source._meta.model_name}-{source.pk}-{one.slug}": (source, one.name)
            for source in labels_of(labels.dataset)
            for one in classes_in(source)
            if source != labels or len(classes) > 1
        }
        choices = [(key, f"{name} ({origin_of(source)})") for key, (source, name) in self._contacts.items()]
        self._offer("measured_class", [(one.name, one.name) for one in classes])
        self._offer("contacts", [("", "The first other class" if len(classes) > 1 else "Nothing"), *choices])
        if labels.dataset.is_collection or labels.dataset.size_z == 1 or getattr(labels, "mode", "") == "2d":
            del self.fields["by_slice"]

    def _offer(self, name: str, choices: list[tuple[str, str]]) -> None:
        if len(choices) > 1:
            self.fields[name] = forms.ChoiceField(
                label=self.fields[name].label, required=False, choices=choices
            )
        else:
            del self.fields[name]

    def choices(self) -> dict[str, Any]:
        """Keywords for `measurement_start`."""
        contacts, name = self._contacts.get(self.cleaned_data.get("contacts", ""), (None, ""))
        return self.cleaned_data | {"contacts": contacts, "contacts_class": name}


class CompareForm(forms.Form):
    measurement = forms.Field(widget=forms.MultipleHiddenInput, required=False)

    def clean_measurement(self) -> list[int]:
        return [int(text) for text in self.cleaned_data["measurement"] if text.isdecimal() and len(text) < 19]
