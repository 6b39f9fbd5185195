from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.loader import render_to_string
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from cristae.annotation.batches.models import Batch
from cristae.annotation.batches.opening import batch_open
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.classroom import selectors
from cristae.annotation.classroom.tutorial import tutorial_figures
from cristae.instances.classes import DEFAULT_CLASSES
from cristae.platform.accounts.access import ANY_ROLE, Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.accounts.services import invitation_create

_CLASS_SIZE = 500
_TUTORIAL_SEEN = "tutorial_seen"


@requires(Role.ANNOTATOR)
def annotate(request: HttpRequest, member: Member) -> HttpResponse:
    if not request.session.get(_TUTORIAL_SEEN) and not selectors.assignments_of(member).exists():
        return redirect("classroom:tutorial")
    return render(request, "classroom/annotate.html")


@requires(*ANY_ROLE)
def tutorial(request: HttpRequest, member: Member) -> HttpResponse:
    request.session[_TUTORIAL_SEEN] = True
    classes = project_classes(member.project)
    context = {"classes": () if classes == DEFAULT_CLASSES else classes}
    return render(request, "classroom/tutorial.html", tutorial_figures() | context)


@require_POST
@requires(Role.CURATOR)
def open_batch(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, project=member.project, pk=pk)
    batch_open(batch=batch, channel=Batch.Channel.CLASSROOM)
    messages.success(request, f"{batch.name} is open to this project's annotators.")
    return redirect("batches:detail", pk)


@never_cache
@require_POST
@requires(Role.CURATOR)
def invite(request: HttpRequest, member: Member) -> HttpResponse:
    invitation, path = invitation_create(
        project=member.project, roles=[Role.ANNOTATOR], uses=_CLASS_SIZE, by=member.user
    )
    context = {"invitation": invitation, "link": request.build_absolute_uri(path)}
    return render(request, "classroom/_invitation.html", context)


def batch_panel(request: HttpRequest, batch: Batch) -> str:
    context = {
        "batch": batch,
        "students": batch.project.memberships.filter(role=Role.ANNOTATOR).count(),
        "at_work": selectors.holds().filter(subject__batch=batch).count(),
    }
    return render_to_string("classroom/_batch.html", context, request=request)
