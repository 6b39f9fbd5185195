"""A description: the fields of the four REMBI records as one flat mapping of text.

Forms, the API, sheets and releases all speak it, so a field is declared here once.
"""

from collections.abc import Mapping
from dataclasses import dataclass

KINDS = ("study", "biosample", "specimen", "acquisition")


@dataclass(frozen=True)
class Field:
    """`needed` marks what REMBI requires, or a release needs for its credits."""

    key: str
    kind: str
    label: str
    needed: bool = False
    max_length: int = 10_000
    stored_as: str = ""

    @property
    def attribute(self) -> str:
        return self.stored_as or self.key


FIELDS = {
    field.key: field
    for field in (
        Field("study_title", "study", "Study title", needed=True, max_length=300, stored_as="name"),
        Field("study_description", "study", "Study description", needed=True, stored_as="description"),
        Field("study_type", "study", "Study type", max_length=200),
        Field("keywords", "study", "Keywords", needed=True, max_length=500),
        Field("authors", "study", "Authors", needed=True),
        Field("licence", "study", "Licence", needed=True, max_length=100),
        Field("credit", "study", "Credit", needed=True),
        Field("publication", "study", "Publication", max_length=500),
        Field("funding", "study", "Funding"),
        Field("organism", "biosample", "Organism", needed=True, max_length=200),
        Field("taxon_id", "biosample", "NCBI taxon", max_length=200),
        Field("tissue", "biosample", "Tissue", max_length=200),
        Field("cell_type", "biosample", "Cell type", max_length=200),
        Field("biological_entity", "biosample", "Biological entity", needed=True),
        Field("intrinsic_variables", "biosample", "Intrinsic variables"),
        Field("extrinsic_variables", "biosample", "Extrinsic variables"),
        Field("experimental_variables", "biosample", "Experimental variables"),
        Field("preparation", "specimen", "Sample preparation", needed=True),
        Field("growth_protocol", "specimen", "Growth protocol"),
        Field("experimental_status", "specimen", "Experimental status", max_length=200),
        Field("location", "specimen", "Location within biosample"),
        Field("contrast", "specimen", "Contrast mechanism"),
        Field("imaging_method", "acquisition", "Imaging method", needed=True, max_length=100),
        Field("method_id", "acquisition", "Imaging method id", max_length=200),
        Field("instrument", "acquisition", "Instrument", needed=True),
        Field("parameters", "acquisition", "Acquisition parameters", needed=True),
    )
}


def fields_of(kind: str) -> list[Field]:
    return [field for field in FIELDS.values() if field.kind == kind]


def biological_entity(description: Mapping[str, str]) -> str:
    """What was imaged. The cell type and tissue say so when the field itself is empty."""
    stand_ins = filter(None, (description.get("cell_type"), description.get("tissue")))
    return description.get("biological_entity") or ", ".join(stand_ins)


def missing_fields(description: Mapping[str, str], kind: str | None = None) -> list[Field]:
    known = {**description, "biological_entity": biological_entity(description)}
    fields = fields_of(kind) if kind else FIELDS.values()
    return [field for field in fields if field.needed and not known.get(field.key)]
