from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.platform.core.forms import refusals_shown_on
from cristae.platform.core.paging import page_of
from cristae.platform.datasets import selectors, services
from cristae.platform.datasets.forms import DatasetForm, SearchForm
from cristae.platform.datasets.models import Dataset, Patch, Source
from cristae.platform.datasets.tiles import image_tile_response

_PATCHES_PREVIEWED = 6
_PATCHES_SAMPLED = 3000
_SOURCES_LISTED = 20


@require_safe
@requires(Role.CURATOR)
def index(request: HttpRequest, member: Member) -> HttpResponse:
    form = SearchForm(request.GET, project=member.project)
    form.full_clean()
    context = {
        "form": form,
        "page": page_of(request, selectors.datasets_matching(member.project, **form.cleaned_data)),
        "is_filtered": any(form.cleaned_data.values()),
        "sources": selectors.sources_unfinished(member.project)[:_SOURCES_LISTED],
    }
    return render(request, "datasets/index.html", context)


@require_safe
@requires(Role.CURATOR)
def detail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    dataset = get_object_or_404(Dataset, project=member.project, pk=pk)
    kept = list(selectors.patch_ids(dataset, Patch.Status.KEPT)[:_PATCHES_SAMPLED])
    step = max(1, len(kept) // _PATCHES_PREVIEWED)
    context = {
        "dataset": dataset,
        "previewed": kept[::step][:_PATCHES_PREVIEWED],
        "relatives": Dataset.objects.filter(related_benchmark=dataset).only("name"),
        "source": dataset.sources.filter(state=Source.State.IMPORTED).first(),
    }
    return render(request, "datasets/detail.html", context)


@require_http_methods(["GET", "POST"])
@requires(Role.CURATOR)
def edit(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    dataset = get_object_or_404(Dataset, project=member.project, pk=pk)
    form = DatasetForm(request.POST or None, project=member.project, dataset=dataset)
    if form.is_valid():
        with refusals_shown_on(form):
            changed = services.dataset_update(dataset=dataset, **form.choices())
            messages.success(request, "Saved.")
            if changed.voxel_size_nm != dataset.voxel_size_nm and not dataset.has_fixed_patches:
                messages.info(
                    request, "The voxel size decides planes and binning. Cut the patches again to apply it."
                )
            if changed.is_held_out and not dataset.is_held_out and selectors.any_patch_in_use(dataset):
                messages.warning(
                    request,
                    "Some of its patches were already in use. They stay out of new releases, "
                    "but a model trained on an earlier release may have seen them.",
                )
            return redirect(dataset)
    return render(request, "datasets/edit.html", {"dataset": dataset, "form": form})


@require_POST
@requires(Role.CURATOR)
def delete(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    dataset = get_object_or_404(Dataset, project=member.project, pk=pk)
    services.dataset_delete(dataset=dataset)
    messages.success(request, f"Deleted {dataset.name}.")
    return redirect("datasets:index")


@require_safe
@requires(Role.CURATOR, Role.EXPERT)
def tile(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    rows = Dataset.objects.defer("images", "cubes")
    return image_tile_response(request, get_object_or_404(rows, project=member.project, pk=pk))
