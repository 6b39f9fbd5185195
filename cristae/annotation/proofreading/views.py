"""The queues, the editor and the progress page."""

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.proofreading import forms, services
from cristae.annotation.proofreading.models import Draft, Queue, Skip
from cristae.annotation.proofreading.progress import proofreading_progress, state_counts
from cristae.annotation.proofreading.selectors import queue_chunk, queue_counts, subjects_for_experts
from cristae.instances.classes import classes_to_json
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Membership, Role
from cristae.platform.core.paging import page_of

REVIEWERS = (Role.EXPERT, Role.CURATOR)


@require_safe
@requires(*REVIEWERS)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    project = member.project
    if not member.is_expert:
        return _progress(request, member)
    context = {
        "queues": queue_counts(project=project, expert=member.user),
        "states": state_counts(project),
        "chunk_form": forms.ChunkForm(project),
        "gold_form": forms.GoldForm(project),
        "drafts": Draft.objects.filter(subject__project=project, expert=member.user).defer("data"),
        "skipped": Skip.objects.filter(subject__project=project, expert=member.user).count(),
        "too_few_experts": _too_few_experts(member),
        "settings": browser_settings(member),
    }
    return render(request, "proofreading/index.html", context)


@require_POST
@requires(Role.EXPERT)
def claim(request: HttpRequest, member: Member) -> HttpResponse:
    choice = forms.ChunkForm(member.project, request.POST).values()
    services.chunk_claim(project=member.project, expert=member.user, **choice)
    again = {name: request.POST[name] for name in ("order", "batch") if name in choice}
    return redirect(reverse("proofreading:queue", args=[choice["queue"]], query=again))


@require_POST
@requires(Role.EXPERT)
def release(request: HttpRequest, member: Member) -> HttpResponse:
    services.claims_release(project=member.project, expert=member.user)
    return redirect("proofreading:index")


@require_POST
@requires(Role.EXPERT)
def unskip(request: HttpRequest, member: Member) -> HttpResponse:
    services.skips_clear(project=member.project, expert=member.user)
    return redirect("proofreading:index")


@require_POST
@requires(Role.EXPERT)
def start_gold(request: HttpRequest, member: Member) -> HttpResponse:
    choice = forms.GoldForm(member.project, request.POST).values()
    services.gold_start(project=member.project, expert=member.user, **choice)
    return redirect("proofreading:queue", Queue.GOLD)


@require_safe
@requires(Role.EXPERT)
def work_through(request: HttpRequest, member: Member, queue: str) -> HttpResponse:
    if queue not in Queue.values:
        raise Http404
    chunk = queue_chunk(project=member.project, expert=member.user, queue=Queue(queue))
    ids = list(chunk.values_list("pk", flat=True)[: services.LARGEST_CHUNK])
    if not ids:
        messages.info(request, "Nothing in that queue is waiting for you.")
        return redirect("proofreading:index")
    context = {"queue": queue, "settings": editor_settings(member, ids=ids, queue=queue)}
    return render(request, "proofreading/editor.html", context)


@require_safe
@requires(*REVIEWERS)
def progress(request: HttpRequest, member: Member) -> HttpResponse:
    return _progress(request, member)


@require_safe
@requires(*REVIEWERS)
def subjects(request: HttpRequest, member: Member) -> HttpResponse:
    form = forms.SubjectFilterForm(member.project, request.GET)
    rows = subjects_for_experts(member.project).filter(**form.values())
    page = page_of(request, rows.prefetch_related("patch__dataset", "batch").order_by("-pk"))
    return render(request, "proofreading/subjects.html", {"form": form, "page": page})


def editor_settings(member: Member, **more: object) -> dict[str, object]:
    return browser_settings(member, classes=classes_to_json(project_classes(member.project)), **more)


def browser_settings(member: Member, **more: object) -> dict[str, object]:
    """`owner` keeps a browser's local drafts from another person, project, or site at the same address."""
    user, project = member.user, member.project
    owner = f"{user.pk} {project.pk} {user.date_joined.timestamp()}"
    return {"expert": user.pk, "project": project.pk, "owner": owner, "ids": [], "queue": None, **more}


def _progress(request: HttpRequest, member: Member) -> HttpResponse:
    form = forms.BatchFilterForm(member.project, request.GET)
    figures = proofreading_progress(member.project, **form.values())
    context = {
        "form": form,
        "progress": figures,
        "states": [(state, Subject.State(state).label, count) for state, count in figures.states.items()],
        "total": sum(figures.states.values()) - figures.states[Subject.State.EXCLUDED],
        "too_few_experts": _too_few_experts(member),
    }
    return render(request, "proofreading/progress.html", context)


def _too_few_experts(member: Member) -> bool:
    """Whether something waits for more experts than the project has."""
    project = member.project
    experts = Membership.objects.filter(project=project, role=Role.EXPERT).count()
    needed = {
        Subject.State.VERIFYING: project.experts_to_verify,
        Subject.State.DISPUTED: project.experts_to_settle,
    }
    stuck = [state for state, number in needed.items() if number > experts]
    return subjects_for_experts(project).filter(state__in=stuck).exists()
