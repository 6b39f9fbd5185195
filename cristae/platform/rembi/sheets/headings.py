"""Which field a heading means. We write the first spelling of each: CEM-MitoLab's, where it has one."""

import re
from dataclasses import dataclass
from functools import lru_cache

from cristae.platform.rembi.fields import FIELDS
from cristae.platform.rembi.ontology import fold

NAME, UNITS = "name", "units"

HEADINGS = {
    NAME: (
        *("Sample UID", "dataset name", "dataset", "dataset id", "name", "sample name", "sample id"),
        *("sample", "UID", "file name", "image name"),
    ),
    "study_title": ("Study Title", "title", "study name"),
    "study_type": ("Study Type",),
    "study_description": ("Study Description", "description"),
    "keywords": ("Keywords",),
    "authors": ("Authors", "author"),
    "licence": ("Licence", "license"),
    "credit": ("Credit", "credits", "copyright", "attribution"),
    "publication": ("Publication", "Datset info", "dataset info", "DOI", "reference"),
    "funding": ("Funding", "funding statement"),
    "imaging_method": ("Imaging Method", "imaging method name", "method", "modality", "imaging modality"),
    "method_id": ("Imaging Method ID", "imaging method term accession number", "FBbi", "FBbi id"),
    "biological_entity": ("Biological entity",),
    "organism": ("Organism", "species", "organism name", "scientific name"),
    "taxon_id": ("NCBI Taxon", "organism term accession number", "taxon", "NCBI taxon id", "taxid"),
    "tissue": ("Coarse Anatomical Origin", "tissue", "organ", "anatomical origin"),
    "cell_type": ("Cell Type",),
    "intrinsic_variables": ("Intrinsic variable",),
    "extrinsic_variables": ("Extrinsic variable",),
    "experimental_variables": ("Experimental vars", "experimental variable"),
    "experimental_status": ("Experimental status",),
    "location": ("Location within Biosample",),
    "preparation": ("Sample Prep", "preparation method", "specimen preparation"),
    "growth_protocol": ("Growth protocol",),
    "contrast": ("Signal/contrast mech", "signal/contrast mechanism"),
    "instrument": ("Instrument attributes", "imaging instrument", "microscope", "microscope model"),
    "parameters": ("Image acquisition parameters",),
    UNITS: ("Units", "unit", "pixel size unit", "pixel size units", "voxel size unit", "voxel size units"),
}

_KEYS = {
    **{fold(spelling): field.key for field in FIELDS.values() for spelling in (field.key, field.label)},
    **{fold(spelling): key for key, spellings in HEADINGS.items() for spelling in spellings},
}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SIZE_WORDS = r"(?:pixel|voxel)(?:size|spacing)?|resolution|physicalsize"
_SIZE = re.compile(rf"(?P<before>[xyz]{{0,3}})(?:{_SIZE_WORDS})(?P<after>[xyz]{{0,3}})(?:in)?(?P<unit>.*)")
_DEPTH = re.compile(r"(?:(?:slice|section)(?:thickness|spacing)|zstep|zspacing)(?:in)?(?P<unit>.*)")
_AXES_OF_SIDE = {"width": "x", "height": "y", "depth": "z"}

NANOMETRES_IN = {
    **dict.fromkeys(("pm", "picometre", "picometer"), 1e-3),
    **dict.fromkeys(("å", "a", "ang", "angstrom", "ångström", "ångstrom", "angström", "angstroem"), 0.1),
    **dict.fromkeys(("nm", "nanometre", "nanometer"), 1.0),
    **dict.fromkeys(("μm", "um", "μ", "micron", "micrometre", "micrometer"), 1e3),
    **dict.fromkeys(("mm", "millimetre", "millimeter"), 1e6),
}


@dataclass(frozen=True)
class Size:
    """A heading of voxel sizes. `axes` is empty if it names none, and `unit` if it states none."""

    axes: str
    unit: str
    of_voxel: bool = False


def unit_named(text: str) -> str | None:
    """The key of `NANOMETRES_IN` for a unit such as "µm", "Microns" or "nm/px"."""
    if re.search(r"[\d?\ufffd]", text):
        return None
    name = re.sub(r"(?:per)?(?:px|pixel|voxel)$", "", fold(text))
    return next((unit for unit in (name, name.removesuffix("s")) if unit in NANOMETRES_IN), None)


@lru_cache(maxsize=1024)
def meaning_of(heading: str) -> str | Size | None:
    """A key of `HEADINGS`, a voxel size, or None for a heading that we keep without reading."""
    if len(heading) > 100:
        return None
    key = _KEYS.get(fold(heading)) or _KEYS.get(fold(_BRACKETS.sub("", heading)))
    return key or _size_heading(heading)


def preference(heading: str, key: str) -> int:
    """Where two headings mean the same field, the one with the lower number fills it."""
    spellings = [fold(spelling) for spelling in HEADINGS[key]]
    return spellings.index(fold(heading)) if fold(heading) in spellings else len(spellings)


def _size_heading(heading: str) -> Size | None:
    words = re.sub("|".join(_AXES_OF_SIDE), lambda side: _AXES_OF_SIDE[side[0]], fold(heading))
    if found := _DEPTH.fullmatch(words):
        axes, unit = "z", found["unit"]
    elif found := _SIZE.fullmatch(words):
        axes, unit = found["before"] or found["after"], found["unit"]
    else:
        return None
    # Brackets can hold the axes after the unit, or a unit that we do not know and must not take for nm.
    if not axes and (trailing := re.fullmatch(r"(.+?)([xyz]{1,3})", unit)) and unit_named(trailing[1]):
        unit, axes = trailing.groups()
    if not unit or unit_named(unit) or unit in map(fold, _BRACKETS.findall(heading)):
        return Size(axes, unit, of_voxel="voxel" in words)
    return None
