from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_safe

from cristae.annotation.releases import responses, selectors, services, statements
from cristae.annotation.releases.forms import CutForm
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.platform.accounts.access import Member, member_with_role, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.charts import Series, chart
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of

READERS = (Role.CURATOR, Role.EXPERT)
_SAMPLES_SHOWN = 6


@require_http_methods(["GET", "HEAD", "POST"])
@requires(*READERS)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    form = CutForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        member_with_role(request, Role.CURATOR)
        with refusals_shown_on(form):
            services.release_start(project=member.project, by=member.user, **form.cleaned_data)
            return redirect("releases:index")
    releases = selectors.releases_of(member.project).select_related("created_by").defer("summary", "holdouts")
    context = {
        "form": form,
        "page": page_of(request, releases),
        "newest": releases.first(),
        "job": selectors.release_job(member.project) if member.is_curator else None,
        "verified": selectors.masks_releasable(member.project).count(),
        "fresh": selectors.masks_since_release(member.project),
        "unlicensed": selectors.datasets_without_licence(member.project),
    }
    return render(request, "releases/index.html", context)


@require_safe
@requires(*READERS)
def detail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    release = _release(member, pk)
    curves = [Series("This release", release.summary["lorenz"]), Series("Equal", [(0, 0), (1, 1)], "guide")]
    context = {
        "release": release,
        "summary": release.summary,
        "lorenz": chart(curves, x_label="Share of datasets, smallest first", y_label="Share of masks"),
        "methods": statements.method_statements(release),
        "lowered_review": statements.lowered_review_statement(release),
        "splits": statements.split_statements(release),
        "volunteers": statements.volunteers_statement(release),
        "samples": release.items.filter(object_count__gte=min(release.object_count, 1)).order_by(
            "labels_sha256"
        )[:_SAMPLES_SHOWN],
    }
    return render(request, "releases/detail.html", context)


@require_safe
@requires(*READERS)
def changes(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    release = _release(member, pk)
    previous = selectors.release_before(release)
    counts = release.summary["changes"] or {"added": release.mask_count}
    kinds = {kind: counts[kind] for kind in selectors.CHANGE_KINDS if counts.get(kind)}
    kind = request.GET.get("kind", "")
    kind = kind if kind in kinds else next(iter(kinds), "added")
    page = page_of(request, selectors.release_changes(release, kind).select_related("mask"), size=24)
    context = {
        "release": release,
        "previous": previous,
        "statement": statements.changes_statement(release),
        "sources": selectors.source_changes(release, previous),
        "kinds": kinds,
        "kind": kind,
        "page": page,
        "pictures": selectors.with_earlier(list(page), previous) if kind == "changed" else page,
    }
    return render(request, "releases/changes.html", context)


@require_safe
@requires(*READERS)
def download(request: HttpRequest, member: Member, pk: int) -> HttpResponseBase:
    return responses.release_response(_release(member, pk), request.GET.get("part"))


@require_safe
@requires(*READERS)
def file(request: HttpRequest, member: Member, pk: int, name: str) -> HttpResponseBase:
    return responses.file_response(_release(member, pk), name)


@require_safe
@requires(*READERS)
def thumbnail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    items = ReleasedMask.objects.filter(release__project=member.project).select_related("release")
    return responses.thumbnail_response(get_object_or_404(items, pk=pk))


def _release(member: Member, pk: int) -> Release:
    return get_object_or_404(selectors.releases_of(member.project), pk=pk)
