from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import Any

from django.db.models import Exists, ForeignObjectRel, Model, OuterRef, Q, QuerySet

from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset, Overrule, Patch, Source
from cristae.platform.rembi.descriptions import with_ids
from cristae.platform.rembi.fields import KINDS

_SEARCHED = (
    "name",
    "study__name",
    "biosample__organism",
    "biosample__tissue",
    "biosample__cell_type",
    "acquisition__imaging_method",
)
FACETS = {
    "organism": "biosample__organism",
    "tissue": "biosample__tissue",
    "method": "acquisition__imaging_method",
}


def datasets_matching(
    project: Project,
    *,
    search: str = "",
    organism: str = "",
    tissue: str = "",
    method: str = "",
    min_pixel_nm: float | None = None,
    max_pixel_nm: float | None = None,
) -> QuerySet[Dataset]:
    """Newest first. Organisms and methods also match by ontology id, so “mouse” finds Mus musculus."""
    rows = Dataset.objects.filter(project=project)
    for word in search.split():
        matches = [Q(**{f"{column}__icontains": word}) for column in _SEARCHED]
        rows = rows.filter(reduce(or_, matches) | _same_organism(word) | _same_method(word))
    if organism:
        rows = rows.filter(_same_organism(organism))
    if tissue:
        rows = rows.filter(biosample__tissue__iexact=tissue)
    if method:
        rows = rows.filter(_same_method(method))
    if min_pixel_nm is not None:
        rows = rows.filter(voxel_x_nm__gte=min_pixel_nm)
    if max_pixel_nm is not None:
        rows = rows.filter(voxel_x_nm__lte=max_pixel_nm)
    return rows.select_related(*KINDS, "patch_job").defer("images", "cubes", "patch_job__log").order_by("-pk")


def facet_values(project: Project, facet: str) -> list[str]:
    """The organisms, tissues or methods that a project's datasets have."""
    values = Dataset.objects.filter(project=project).values_list(FACETS[facet], flat=True).distinct()
    return [value for _, value in sorted({value.casefold(): value for value in values if value}.items())]


def sources_unfinished(project: Project) -> QuerySet[Source]:
    rows = Source.objects.filter(project=project).exclude(
        state__in=[Source.State.IMPORTED, Source.State.REFUSED]
    )
    return rows.select_related("job", "labels_for").defer("preview", "labels_for__images").order_by("-pk")


def patch_ids(dataset: Dataset, group: str) -> QuerySet[Any, int]:
    """Those with one status, or the `overruled` ones. An index alone answers this, so any page is quick."""
    if group == "overruled":
        return dataset.overrules.order_by("patch_id").values_list("patch_id", flat=True)
    return dataset.patches.filter(status=group).order_by("pk").values_list("pk", flat=True)


def patches_by_id(dataset: Dataset, ids: Iterable[int]) -> list[Patch]:
    patches = list(patches_with_use(Patch.objects.filter(pk__in=list(ids))))
    for patch in patches:
        patch.dataset = dataset
    return patches


def any_patch_in_use(dataset: Dataset) -> bool:
    return dataset.patches.filter(patch_is_referred_to(apart_from=Overrule)).exists()


def patches_with_use(patches: QuerySet[Patch]) -> QuerySet[Patch]:
    in_use = patch_is_referred_to(apart_from=Overrule)
    return patches.select_related("overrule").annotate(in_use=in_use).order_by("pk")


def patch_is_referred_to(apart_from: type[Model] | None = None) -> Q:
    """Whether any row points at a patch. It asks the schema, since subjects belong to an app above this."""
    relations = [
        field for field in Patch._meta.get_fields(include_hidden=True) if isinstance(field, ForeignObjectRel)
    ]
    pointing = [
        relation.field.model._base_manager.filter(**{relation.field.name: OuterRef("pk")})
        for relation in relations
        if relation.field.model is not apart_from
    ]
    return reduce(or_, (Q(Exists(rows)) for rows in pointing))


def _same_organism(name: str) -> Q:
    taxon = with_ids({"organism": name}).get("taxon_id")
    return Q(biosample__organism__iexact=name) | (Q(biosample__taxon_id=taxon) if taxon else Q())


def _same_method(name: str) -> Q:
    term = with_ids({"imaging_method": name}).get("method_id")
    return Q(acquisition__imaging_method__iexact=name) | (Q(acquisition__method_id=term) if term else Q())
