from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django import forms
from django.conf import settings
from django.contrib.auth.forms import AuthenticationForm, SetPasswordForm, UserCreationForm
from django.contrib.auth.password_validation import validate_password

from cristae.errors import CristaeError
from cristae.platform.accounts.access import address_of
from cristae.platform.accounts.models import Project, Role, User
from cristae.platform.accounts.passwords import password_require
from cristae.platform.accounts.throttling import password_attempt

MAX_INVITATION_USES = 5000
_NEW_PASSWORD = forms.PasswordInput({"autocomplete": "new-password"})


@contextmanager
def _refusals_as_errors() -> Iterator[None]:
    try:
        yield
    except CristaeError as error:
        raise forms.ValidationError(str(error)) from None


class JoinForm(UserCreationForm):
    class Meta:
        model = User
        fields = ["username", "email"]
        labels = {"email": "E-mail address (optional)"}
        help_texts = {
            "username": "Letters, digits and . - _ @ +",
            "email": "Used only to reset your password.",
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["password1"].help_text = "At least 8 characters."
        self.fields["password2"].label = "Password again"
        self.fields["password2"].help_text = ""
        if not settings.EMAIL_HOST:
            del self.fields["email"]


class SignInForm(AuthenticationForm):
    error_messages = {
        **AuthenticationForm.error_messages,
        "invalid_login": "That username and password do not match. Capital letters matter in both.",
    }

    def clean(self) -> dict[str, Any]:
        if self.errors or self.request is None:
            return self.cleaned_data
        with (
            _refusals_as_errors(),
            password_attempt(name=self.cleaned_data["username"], address=address_of(self.request)),
        ):
            return super().clean()


class NewPasswordForm(SetPasswordForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["new_password1"].help_text = "At least 8 characters."
        self.fields["new_password2"].label = "New password again"
        self.fields["new_password2"].help_text = ""


class ProofForm(forms.Form):
    """For changes that someone at an unattended browser must not be able to make."""

    old_password = forms.CharField(
        label="Current password",
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "current-password"}),
    )

    def __init__(self, user: User, data: Any, *, address: str, **options: Any) -> None:
        super().__init__(data, **options)
        self.user, self._address = user, address

    def clean_old_password(self) -> str:
        with _refusals_as_errors():
            password_require(
                user=self.user, password=self.cleaned_data["old_password"], address=self._address
            )
        return self.cleaned_data["old_password"]


class OwnPasswordForm(ProofForm):
    new_password1 = forms.CharField(
        label="New password", strip=False, widget=_NEW_PASSWORD, help_text="At least 8 characters."
    )
    new_password2 = forms.CharField(label="New password again", strip=False, widget=_NEW_PASSWORD)

    def clean_new_password1(self) -> str:
        validate_password(self.cleaned_data["new_password1"], self.user)
        return self.cleaned_data["new_password1"]

    def clean_new_password2(self) -> str:
        again = self.cleaned_data["new_password2"]
        if again != self.cleaned_data.get("new_password1", again):
            raise forms.ValidationError("The two passwords differ.")
        return again


class OwnEmailForm(ProofForm):
    email = forms.EmailField(
        label="Address", max_length=254, required=False, help_text="Used only to reset your password."
    )
    field_order = ["email"]


class ForgottenForm(forms.Form):
    email = forms.EmailField(label="E-mail address", max_length=254)


class NewProjectForm(forms.ModelForm):
    class Meta:
        model = Project
        fields = ["name"]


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
