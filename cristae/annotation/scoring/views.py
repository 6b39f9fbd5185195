from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from cristae.annotation.batches.models import Batch
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.crowd.models import Annotator
from cristae.annotation.crowd.services import annotators as services
from cristae.annotation.crowd.views import chosen_batch
from cristae.annotation.scoring import coaching, plots, selectors, tables
from cristae.annotation.scoring.confusion import class_agreement
from cristae.annotation.scoring.forms import AccountForm, CreditForm
from cristae.annotation.scoring.mistakes import KINDS
from cristae.annotation.scoring.models import Score
from cristae.errors import InputError
from cristae.platform.accounts.access import ANY_ROLE, Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.paging import page_of

_REVIEWS_PER_PAGE = 6
_ORDERS = {
    "answers": ("Most answers first", lambda row: -row.classifications),
    "flags": ("Flagged first", lambda row: (set(row.flags) <= {"away"}, not row.flags)),
    "best": ("Surely best first", lambda row: -row.summary.f1_50.low if row.summary else 1),
    "weakest": ("Surely weakest first", lambda row: row.summary.f1_50.high if row.summary else 2),
    "name": ("By name", lambda row: str(row.annotator).casefold()),
}


def _scope(request: HttpRequest, member: Member) -> dict[str, Any]:
    reference = request.GET.get("reference", "")
    return {
        "batch": chosen_batch(request, member),
        "reference": reference if reference in Score.Reference.values else "",
    }


def _choices(member: Member) -> dict[str, Any]:
    return {
        "batches": Batch.objects.filter(project=member.project).order_by("-pk"),
        "references": Score.Reference.choices,
        "classes": project_classes(member.project),
    }


@requires(Role.CURATOR)
def annotators(request: HttpRequest, member: Member) -> HttpResponse:
    scope = _scope(request, member)
    if request.GET.get("download") == "scores":
        return tables.scores_csv(selectors.scores_in(member.project, **scope))
    rows = selectors.standings(member.project, **scope, search=request.GET.get("search", "").strip())
    rows.sort(key=_ORDERS.get(request.GET.get("order", ""), _ORDERS["answers"])[1])
    if request.GET.get("download") == "annotators":
        return tables.annotators_csv(rows)
    context = {
        "page": page_of(request, rows),
        "orders": [(key, label) for key, (label, _) in _ORDERS.items()],
        "kinds": KINDS.values(),
        "not_started": selectors.students_not_started(member.project),
    }
    return render(request, "scoring/annotators.html", context | scope | _choices(member))


@requires(Role.CURATOR)
def accuracy(request: HttpRequest, member: Member) -> HttpResponse:
    scope = _scope(request, member)
    drawn = plots.crowd_plots(member.project, **scope)
    if request.GET.get("download"):
        return tables.plots_csv(drawn)
    return render(request, "scoring/accuracy.html", {"plots": drawn} | scope | _choices(member))


@requires(Role.CURATOR)
def classes(request: HttpRequest, member: Member) -> HttpResponse:
    scope = _scope(request, member)
    agreement = class_agreement(member.project, **scope)
    context = {"agreement": agreement, "page": page_of(request, agreement.annotators)}
    return render(request, "scoring/classes.html", context | scope | _choices(member))


@never_cache
@requires(Role.CURATOR)
def annotator(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    person = get_object_or_404(Annotator, project=member.project, pk=pk)
    link = None
    if request.method == "POST":
        link = request.build_absolute_uri(services.annotator_create_link(annotator=person))
    context = {
        "annotator": person,
        "link": link,
        "account_form": AccountForm(project=member.project, initial={"user": person.user_id}),
    }
    return render(
        request, "scoring/annotator.html", context | _report(request, Annotator.objects.filter(pk=pk))
    )


@require_POST
@requires(Role.CURATOR)
def link_account(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    person = get_object_or_404(Annotator, project=member.project, pk=pk)
    form = AccountForm(request.POST, project=member.project)
    if not form.is_valid():
        raise InputError("Choose one of this project's members.")
    services.annotator_link_user(annotator=person, user=form.cleaned_data["user"])
    messages.success(request, f"{person} is linked to {person.user or 'no account'}.")
    return redirect("scoring:annotator", pk)


@require_POST
@requires(Role.CURATOR)
def revoke_link(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.annotator_revoke_link(annotator=get_object_or_404(Annotator, project=member.project, pk=pk))
    messages.success(request, "The private link no longer works.")
    return redirect("scoring:annotator", pk)


@require_POST
@requires(Role.CURATOR)
def erase(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    services.annotator_erase(annotator=get_object_or_404(Annotator, project=member.project, pk=pk))
    messages.success(
        request,
        "Their identity has been erased. Their outlines stay, as does any credit in earlier releases.",
    )
    return redirect("scoring:annotator", pk)


@requires(*ANY_ROLE)
def mine(request: HttpRequest, member: Member) -> HttpResponse:
    return _own_page(request, selectors.identities_of_member(member))


@login_not_required
@never_cache
def private(request: HttpRequest, secret: str) -> HttpResponse:
    identities = selectors.identities_behind_link(secret)
    if not identities.exists():
        raise Http404
    response = _own_page(request, identities, is_private=True)
    response["X-Robots-Tag"] = "noindex"
    return response


def _own_page(
    request: HttpRequest, identities: QuerySet[Annotator], *, is_private: bool = False
) -> HttpResponse:
    credited = next((person.credit_name for person in identities if person.credit_name), "")
    form = CreditForm(request.POST if request.method == "POST" else None, initial={"name": credited})
    if form.is_valid():
        name = form.cleaned_data["name"]
        services.annotators_set_credit(annotators=identities, name=name)
        messages.success(
            request,
            f"Future releases will thank you as {name}." if name else "Future releases will not name you.",
        )
        return redirect(request.path)
    context = {"identities": identities, "credit_form": form, "is_private": is_private}
    return render(request, "scoring/mine.html", context | _report(request, identities))


def _report(request: HttpRequest, identities: QuerySet[Annotator]) -> dict[str, Any]:
    report = coaching.report_for(identities)
    page = page_of(request, coaching.scored_answers(identities), _REVIEWS_PER_PAGE)
    return {
        "report": report,
        "references": [
            (Score.Reference(name).label, summary) for name, summary in report.by_reference.items()
        ],
        "kinds": KINDS.values(),
        "page": page,
        "reviews": [coaching.review_of(score, report.classes) for score in page],
    }
