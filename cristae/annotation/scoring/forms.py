from typing import Any

from django import forms

from cristae.platform.accounts.models import Project, User


class CreditForm(forms.Form):
    name = forms.CharField(
        label="Name to print",
        max_length=200,
        required=False,
        help_text="Published labels will thank you by this name. Leave it empty to stay unnamed.",
    )


class AccountForm(forms.Form):
    user = forms.ModelChoiceField(
        User.objects.none(),
        label="Account",
        required=False,
        empty_label="Nobody",
        help_text="This person sees these scores as their own.",
    )

    def __init__(self, *args: Any, project: Project, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        members = User.objects.filter(memberships__project=project).distinct().order_by("username")
        self.fields["user"].queryset = members  # type: ignore[attr-defined]
