from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from cristae.imaging import encode_png
from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.downloads import image_response
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of
from cristae.platform.datasets import cutting, overrules, selectors
from cristae.platform.datasets.forms import CutForm
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.datasets.pixels import patch_image

_PATCHES_PER_PAGE = 48


@require_http_methods(["GET", "POST"])
@requires(Role.CURATOR)
def gallery(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    dataset = get_object_or_404(Dataset, project=member.project, pk=pk)
    form = CutForm(request.POST or None, initial={"pixel_size_nm": dataset.patch_pixel_nm})
    if form.is_valid():
        with refusals_shown_on(form):
            cutting.patches_cut_start(dataset=dataset, by=member.user, **form.cleaned_data)
            return redirect(request.get_full_path())
    group = request.GET.get("show", Patch.Status.KEPT)
    if group not in [*Patch.Status.values, "overruled"]:
        raise Http404
    page = page_of(request, selectors.patch_ids(dataset, group), _PATCHES_PER_PAGE)
    page.object_list = selectors.patches_by_id(dataset, page)
    return render(request, "datasets/patches.html", {**_tabs(dataset, group), "page": page, "form": form})


@require_POST
@requires(Role.CURATOR)
def overrule(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    patch = get_object_or_404(Patch, dataset__project=member.project, pk=pk)
    overrules.patch_overrule(patch=patch, by=member.user, keep=request.POST.get("keep") == "true")
    dataset = Dataset.objects.get(pk=patch.dataset_id)
    (patch,) = selectors.patches_by_id(dataset, [pk])
    return render(
        request, "datasets/_overruled.html", {**_tabs(dataset, request.POST.get("show", "")), "patch": patch}
    )


@require_safe
@requires(Role.CURATOR, Role.EXPERT)
def image(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    """The patch or, with `?original`, the kept patch that it nearly duplicates."""
    rows = Patch.objects.select_related("dataset").defer("dataset__images", "dataset__cubes")
    patch = get_object_or_404(rows, dataset__project=member.project, pk=pk)
    pixels = patch_image(patch, original="original" in request.GET)
    return image_response(encode_png(pixels), max_age=60)


def _tabs(dataset: Dataset, group: str) -> dict[str, object]:
    tabs = [
        (Patch.Status.KEPT, "Kept", dataset.kept_count),
        (Patch.Status.UNINFORMATIVE, "Uninformative", dataset.uninformative_count),
        (Patch.Status.DUPLICATE, "Near-duplicates", dataset.duplicate_count),
        ("overruled", "Overruled", dataset.overrules.count()),
    ]
    lessons = overrules.filter_lessons(dataset.project).count()
    return {"dataset": dataset, "group": group, "tabs": tabs, "lesson_count": lessons}
