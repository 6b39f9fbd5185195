from typing import Any

from django import forms

from cristae.annotation.zooniverse.models import Connection
from cristae.annotation.zooniverse.services.connecting import DEFAULT_RETIREMENT_LIMIT, MAX_RETIREMENT_LIMIT


class ConnectionForm(forms.Form):
    zooniverse_project = forms.CharField(
        label="Project", max_length=500, help_text="Its number in the Project Builder, or its web address."
    )
    sign_in = forms.ChoiceField(label="Sign in with", choices=Connection.SignIn.choices)
    identity = forms.CharField(
        label="Zooniverse name or application id",
        max_length=255,
        widget=forms.TextInput({"autocomplete": "off"}),
        help_text="The account must be an owner or a collaborator of the project.",
    )
    secret = forms.CharField(
        label="Password or application secret",
        max_length=1000,
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text="It is stored encrypted and never shown again.",
    )
    workflow_id = forms.IntegerField(
        label="Workflow number",
        required=False,
        min_value=1,
        help_text="Leave it empty and Cristae creates one: outlines, then confidence from 1 to 5.",
    )
    retirement_limit = forms.IntegerField(
        min_value=1,
        max_value=MAX_RETIREMENT_LIMIT,
        initial=DEFAULT_RETIREMENT_LIMIT,
        help_text="The most classifications that a subject gets. A batch that asks for more raises it.",
    )

    def __init__(self, data: Any, connection: Connection | None) -> None:
        super().__init__(data)
        if connection:
            self.fields["secret"].required = False
            self.fields["secret"].help_text = "Leave it empty to keep the stored one."
            self.initial = {
                "zooniverse_project": connection.workflow.remote_project_id,
                "sign_in": connection.sign_in,
                "identity": connection.identity,
                "workflow_id": connection.workflow.remote_id,
                "retirement_limit": connection.workflow.retirement_limit or DEFAULT_RETIREMENT_LIMIT,
            }


class ExportForm(forms.Form):
    file = forms.FileField(
        label="Classification export",
        allow_empty_file=True,
        help_text="From Data Exports in the Project Builder: CSV, gzipped or not.",
    )
