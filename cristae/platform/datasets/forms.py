from typing import Any

from django import forms

from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.selectors import FACETS, facet_values
from cristae.platform.datasets.services import LONGEST_NAME

SMALLEST_SIZE_NM, LARGEST_SIZE_NM = 1e-6, 1e9
_BENCHMARK = "benchmark"


class SizeField(forms.FloatField):
    """A length in nanometres, typed with a decimal point or a comma."""

    def __init__(self, label: str, placeholder: str = "Unknown", **options: Any) -> None:
        widget = forms.TextInput({"inputmode": "decimal", "placeholder": placeholder, "autocomplete": "off"})
        super().__init__(label=label, required=False, widget=widget, **options)

    def prepare_value(self, value: Any) -> Any:
        return f"{value:.7g}" if isinstance(value, float) else value

    def to_python(self, value: Any) -> Any:
        if isinstance(value, str):
            value = value.strip().lower().removesuffix("nm").replace(",", ".")
        size = super().to_python(value)
        if size is not None and not SMALLEST_SIZE_NM <= size <= LARGEST_SIZE_NM:
            raise forms.ValidationError("Give a size above 0, in nanometres.")
        return size


def binning_field() -> SizeField:
    return SizeField(
        "Bin patches towards (nm per pixel)",
        "No binning",
        help_text="Patches are binned by the nearest whole factor. The stored image keeps its full size.",
    )


class DatasetForm(forms.Form):
    """What a curator can set at import and change later."""

    name = forms.CharField(max_length=LONGEST_NAME, help_text="Annotators never see it.")
    voxel_z_nm = SizeField("Slice spacing z (nm)")
    voxel_y_nm = SizeField("Pixel size y (nm)", "Same as x")
    voxel_x_nm = SizeField("Pixel size x (nm)")
    inverted = forms.BooleanField(label="Invert the contrast, to make membranes dark", required=False)
    use = forms.ChoiceField(
        required=False,
        help_text="A benchmark, and anything from the same sample, enters no batch or training set.",
    )

    def __init__(self, *args: Any, project: Project, dataset: Dataset | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        benchmarks = Dataset.objects.filter(project=project, is_benchmark=True).exclude(
            pk=dataset.pk if dataset else 0
        )
        self.fields["use"].choices = [  # type: ignore[attr-defined]
            ("", "Annotation and training"),
            (_BENCHMARK, "Benchmark, for scoring models only"),
            *((pk, f"Related to the benchmark {name}") for pk, name in benchmarks.values_list("pk", "name")),
        ]
        if dataset:
            self.initial = initial_values(**{name: getattr(dataset, name) for name in _SHARED})

    def choices(self) -> dict[str, Any]:
        """The keywords of `dataset_update` or `source_import`."""
        values = dict(self.cleaned_data)
        use, (z, y, x) = values.pop("use"), (values.pop(f"voxel_{axis}_nm") for axis in "zyx")
        return values | {
            "voxel_size_nm": [z, y or x, x or y],
            "is_benchmark": use == _BENCHMARK,
            "related_benchmark_id": int(use) if use.isdigit() else None,
        }


_SHARED = ("name", "voxel_size_nm", "inverted", "is_benchmark", "related_benchmark_id")


def initial_values(
    *, voxel_size_nm: Any, is_benchmark: bool = False, related_benchmark_id: int | None = None, **others: Any
) -> dict[str, Any]:
    """The reverse of `DatasetForm.choices`."""
    sizes = dict(zip(("voxel_z_nm", "voxel_y_nm", "voxel_x_nm"), voxel_size_nm or (), strict=False))
    return {**others, **sizes, "use": _BENCHMARK if is_benchmark else related_benchmark_id or ""}


class ArrayForm(forms.Form):
    array = forms.CharField(required=False, empty_value=None, strip=False, widget=forms.HiddenInput)
    channel = forms.IntegerField(required=False, min_value=0, widget=forms.HiddenInput)


class ImportForm(DatasetForm, ArrayForm):
    kind = forms.ChoiceField(
        label="These images are",
        choices=[
            (Dataset.Kind.VOLUME, "Consecutive slices of one volume"),
            (Dataset.Kind.COLLECTION, "Unrelated 2D images"),
        ],
        widget=forms.RadioSelect,
    )
    pixel_size_nm = binning_field()
    align = forms.BooleanField(
        label="Align the slices",
        required=False,
        help_text="For a stack that jumps from slice to slice. Labels added later are moved in the same way.",
    )
    match_histograms = forms.BooleanField(
        label="Match their histograms",
        required=False,
        help_text="For a stack whose brightness flickers. The stored greys change.",
    )


class CutForm(forms.Form):
    pixel_size_nm = binning_field()


class LocationForm(forms.Form):
    location = forms.CharField(label="Path or URL", max_length=1000)

    def clean_location(self) -> str:
        # File managers put quotes round a copied path.
        return self.cleaned_data["location"].strip("\"'")


class SearchForm(forms.Form):
    search = forms.CharField(
        required=False, max_length=200, widget=forms.SearchInput({"placeholder": "Name, study, cell type"})
    )
    organism = forms.CharField(required=False)
    tissue = forms.CharField(required=False)
    method = forms.CharField(required=False)
    min_pixel_nm = SizeField("Pixels from (nm)", "Any")
    max_pixel_nm = SizeField("To (nm)", "Any")

    def __init__(self, *args: Any, project: Project) -> None:
        super().__init__(*args)
        for facet in FACETS:
            options = [(value, value) for value in facet_values(project, facet)]
            self.fields[facet].widget = forms.Select(choices=[("", "Any"), *options])
