"""Lengths in the many spellings that file headers use."""

import re
import unicodedata

_NANOMETRES = {
    "pm": 1e-3, "picometer": 1e-3,
    "a": 0.1, "å": 0.1, "angstrom": 0.1, "ångström": 0.1,
    "nm": 1.0, "nanometer": 1.0,
    "um": 1e3, "μm": 1e3, "micron": 1e3, "micrometer": 1e3,
    "mm": 1e6, "millimeter": 1e6,
    "cm": 1e7, "centimeter": 1e7,
    "m": 1e9, "meter": 1e9,
}  # fmt: skip

# Coarser than any electron microscope: a printer's resolution, or a default such as 1 mm.
_COARSEST_NM = 50_000


def to_nanometres(value: object, unit: object) -> float | None:
    """A pixel size in nanometres, or None if it has no unit of length or is only a placeholder."""
    # ImageJ escapes µ and Å in its headers.
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), str(unit))
    text = unicodedata.normalize("NFKC", text).strip().lower().removesuffix("s").replace("metre", "meter")
    try:
        size = abs(float(str(value).replace(",", "."))) * _NANOMETRES[text]
    except (KeyError, ValueError):
        return None
    return size if 0 < size < _COARSEST_NM else None
