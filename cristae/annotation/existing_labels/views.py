from django.contrib import messages
from django.forms import Form
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.http import require_POST, require_safe

from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels import folders, services
from cristae.annotation.existing_labels.forms import FolderForm, LabelsForm, UseForm
from cristae.annotation.existing_labels.models import LabelSet
from cristae.errors import InputError
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.datasets.models import Source
from cristae.platform.datasets.tiles import label_tile_response


@require_POST
@requires(Role.CURATOR)
def import_labels(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    source = get_object_or_404(Source, project=member.project, pk=pk)
    form = LabelsForm(request.POST, classes=project_classes(member.project))
    services.source_import_labels(source=source, by=member.user, **_cleaned(form))
    return redirect(source)


@require_POST
@requires(Role.CURATOR)
def import_folder(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    source, chosen = (
        get_object_or_404(Source, project=member.project, pk=pk),
        _cleaned(FolderForm(request.POST)),
    )
    folders.source_import_folder(
        source=source, by=member.user, use=chosen["use"], prefix=chosen["prefix_text"]
    )
    return redirect(source)


@require_POST
@requires(Role.CURATOR)
def change_use(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    label_set = get_object_or_404(LabelSet, project=member.project, pk=pk)
    services.label_set_use_for(label_set=label_set, by=member.user, **_cleaned(UseForm(request.POST)))
    messages.success(request, f"The labels are now used as: {label_set.get_use_display().lower()}.")
    return redirect(label_set.dataset)


@require_POST
@requires(Role.CURATOR)
def delete(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    label_set = get_object_or_404(LabelSet, project=member.project, pk=pk)
    services.label_set_delete(label_set=label_set)
    messages.success(request, "Removed the imported labels.")
    return redirect(label_set.dataset)


@require_safe
@requires(Role.CURATOR)
def tile(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    label_set = get_object_or_404(LabelSet, project=member.project, pk=pk)
    return label_tile_response(request, label_set.storage_key, by_class=label_set.class_indices != [0])


def _cleaned(form: Form) -> dict:
    if not form.is_valid():
        raise InputError(" ".join(f"{form[name].label}: {errors[0]}" for name, errors in form.errors.items()))
    return form.cleaned_data
