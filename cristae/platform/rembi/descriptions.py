"""Tidying a description's values, so that equal things are stored equally wherever they were typed."""

import unicodedata
from collections.abc import Mapping

from cristae.errors import InputError
from cristae.imaging.cem import source_name
from cristae.platform.rembi import ontology
from cristae.platform.rembi.authors import format_authors, parse_authors
from cristae.platform.rembi.fields import FIELDS


def tidy_text(text: str) -> str:
    """Text with one form of each accent, space and line end, and none of the invisible characters."""
    lines = unicodedata.normalize("NFC", text).splitlines()
    spaced = (" ".join(line.split()) for line in lines)
    visible = (line if line.isprintable() else "".join(filter(str.isprintable, line)) for line in spaced)
    return "\n".join(line.strip() for line in visible).strip()


def name_key(dataset_name: str) -> str:
    """What a sheet's row and a dataset share when they mean the same thing: its folder in a release."""
    name = tidy_text(dataset_name)
    return (source_name(name) if ontology.fold(name) else name).lower()


def tidy_value(key: str, value: object) -> str:
    """One field's text as it is stored. Refuses text that is too long, or an id that is none."""
    field, text = FIELDS[key], tidy_text(str(value or ""))
    if len(text) > field.max_length:
        raise InputError(f"{field.label} has {len(text):,} characters; at most {field.max_length:,} fit.")
    if not text:
        return ""
    if key == "taxon_id":
        return _id(ontology.parse_taxon_id(text), f"“{text}” is not an NCBI taxon, such as 10090.")
    if key == "method_id":
        return _id(ontology.parse_term_id(text), f"“{text}” is not an ontology id, such as FBbi:00000258.")
    if key == "authors":
        return format_authors(parse_authors(text))
    tidiers = {"licence": ontology.tidy_licence, "imaging_method": ontology.tidy_method}
    return tidiers[key](text) if key in tidiers else text


def with_ids(description: Mapping[str, str]) -> dict[str, str]:
    """The description without its empty fields, and with the ontology ids that its names imply."""
    organism = ontology.find_organism(description.get("organism", ""))
    implied = {
        "taxon_id": str(organism.taxon_id) if organism else "",
        "method_id": ontology.find_method_id(description.get("imaging_method", "")),
    }
    return {key: value for key in FIELDS if (value := description.get(key) or implied.get(key))}


def amended(description: Mapping[str, str], changes: Mapping[str, str]) -> dict[str, str]:
    """The description after `changes`. An id does not outlive the name that it stood for."""
    merged = {**description, **changes}
    for name, term in (("organism", "taxon_id"), ("imaging_method", "method_id")):
        renamed = description.get(name) and merged[name] != description[name]
        if renamed and merged.get(term) == description.get(term):
            implied = with_ids({name: merged[name]}).get(term, "")
            was_implied = with_ids({name: description[name]}).get(term) == description.get(term)
            if implied or was_implied or term not in changes:
                merged[term] = implied
    return with_ids(merged)


def _id(parsed: object, refusal: str) -> str:
    if parsed is None:
        raise InputError(refusal)
    return str(parsed)
