from django import forms

from cristae.annotation.releases.services import MAX_NOTES_CHARACTERS


class CutForm(forms.Form):
    notes = forms.CharField(
        max_length=MAX_NOTES_CHARACTERS,
        required=False,
        help_text="Optional. They go on the data card.",
        widget=forms.TextInput,
    )
