from typing import Any

from django import forms
from django.contrib.auth.forms import UserCreationForm

from cristae.platform.accounts.models import Project, Role, User

MAX_INVITATION_USES = 5000


class JoinForm(UserCreationForm):
    class Meta:
        model = User
        fields = ["username"]
        help_texts = {"username": "Letters, digits and . - _ @ +"}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["password1"].help_text = "At least 8 characters."
        self.fields["password2"].label = "Password again"
        self.fields["password2"].help_text = ""


class InvitationForm(forms.Form):
    role = forms.ChoiceField(choices=Role.choices, initial=Role.ANNOTATOR)
    uses = forms.IntegerField(
        label="Number of people",
        min_value=1,
        max_value=MAX_INVITATION_USES,
        initial=1,
        help_text="One link can serve a whole class.",
    )


class ProjectForm(forms.ModelForm):
    class Meta:
        model = Project
        fields = ["name", "experts_to_verify", "experts_to_settle"]


class TokenForm(forms.Form):
    name = forms.CharField(label="What it is for", max_length=100)
