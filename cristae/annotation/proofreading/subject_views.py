"""One subject: in the editor, and its history."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.masks.pictures import mask_picture
from cristae.annotation.proofreading import forms, services
from cristae.annotation.proofreading.views import REVIEWERS, editor_settings
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.downloads import image_response
from cristae.platform.datasets.pixels import patch_image


@require_safe
@requires(*REVIEWERS)
def editor(request: HttpRequest, member: Member, pk: int, number: int | None = None) -> HttpResponse:
    subject = _subject(member, pk)
    if number is not None:
        get_object_or_404(subject.masks, number=number)
    settings = editor_settings(member, ids=[subject.pk], version=number)
    return render(request, "proofreading/editor.html", {"subject": subject, "settings": settings})


@require_safe
@requires(*REVIEWERS)
def history(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    subject = _subject(member, pk)
    context = {
        "subject": subject,
        "versions": list(subject.masks.select_related("author").defer("data").order_by("-number")),
        "reviews": subject.reviews.select_related("author", "mask").defer("mask__data").order_by("pk"),
        "in_review": subject.state not in (Subject.State.OPEN, Subject.State.EXCLUDED),
    }
    return render(request, "proofreading/history.html", context)


@require_safe
@requires(*REVIEWERS)
def picture(request: HttpRequest, member: Member, pk: int, number: int) -> HttpResponse:
    subject = _subject(member, pk)
    version = get_object_or_404(subject.masks, number=number)
    by_class = len(project_classes(member.project)) > 1
    return image_response(mask_picture(patch_image(subject.patch), version.labels, by_class=by_class))


@require_POST
@requires(Role.EXPERT)
def restore(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    subject, numbers = _subject(member, pk), forms.RestoreForm(member.project, request.POST).values()
    services.mask_restore(subject=subject, expert=member.user, **numbers)
    messages.success(request, f"You chose version {numbers['number']}.")
    return redirect("proofreading:history", pk)


@require_POST
@requires(*REVIEWERS)
def comment(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    subject, text = _subject(member, pk), forms.CommentForm(member.project, request.POST).values()["comment"]
    if "exclude" in request.POST:
        services.subject_exclude(subject=subject, by=member.user, reason=text)
    else:
        services.subject_comment(subject=subject, by=member.user, comment=text)
    return redirect("proofreading:history", pk)


@require_POST
@requires(*REVIEWERS)
def reopen(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.subject_reopen(subject=_subject(member, pk), by=member.user)
    return redirect("proofreading:history", pk)


@require_POST
@requires(*REVIEWERS)
def mark_gold(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.subject_mark_gold(subject=_subject(member, pk), is_gold="is_gold" in request.POST)
    return redirect("proofreading:history", pk)


@require_POST
@requires(Role.EXPERT)
def discard_draft(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.draft_discard(subject=_subject(member, pk), expert=member.user)
    return redirect("proofreading:index")


def _subject(member: Member, pk: int) -> Subject:
    subjects = Subject.objects.filter(project=member.project, gold_original=None)
    return get_object_or_404(subjects.select_related("project", "patch__dataset", "batch"), pk=pk)
