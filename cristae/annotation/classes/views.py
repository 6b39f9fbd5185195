from itertools import zip_longest

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from cristae.annotation.classes import services
from cristae.annotation.classes.selectors import project_classes
from cristae.instances.classes import LONGEST_CLASS_NAME, MAX_CLASSES, classes_to_json
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.forms import refusals_shown_on

_SPARE_ROWS = 3


class ReopenForm(forms.Form):
    reopen = forms.BooleanField(required=False)


@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    current = project_classes(member.project)
    entries = classes_to_json(current)
    form = ReopenForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        typed = zip_longest(request.POST.getlist("name"), request.POST.getlist("kind"), fillvalue="")
        entries = [{"name": name, "kind": kind} for name, kind in typed]
        with refusals_shown_on(form):
            named = [entry for entry in entries if entry["name"].strip()]
            services.classes_set(project=member.project, by=member.user, classes=named, **form.cleaned_data)
            messages.success(request, "The classes are saved.")
            return redirect("classes:index")
    else:
        entries += [{"name": "", "kind": "objects"}] * _SPARE_ROWS
    context = {
        "form": form,
        "entries": entries[:MAX_CLASSES],
        "longest_name": LONGEST_CLASS_NAME,
        "saved": len(current),
        "has_work": services.work_exists(member.project),
        "checked": services.subjects_checked(member.project).count(),
    }
    return render(request, "classes/index.html", context)
