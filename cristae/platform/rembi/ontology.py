"""The ontology ids of the organisms, methods and preparations that EM labs name most, and licence names."""

import re
import unicodedata
from dataclasses import dataclass

_OBO = "http://purl.obolibrary.org/obo/"


@dataclass(frozen=True)
class Organism:
    taxon_id: int
    scientific_name: str
    common_name: str = ""
    other_names: tuple[str, ...] = ()


ORGANISMS = (
    Organism(9606, "Homo sapiens", "human"),
    Organism(10090, "Mus musculus", "mouse", ("mice", "house mouse")),
    Organism(10116, "Rattus norvegicus", "rat"),
    Organism(7955, "Danio rerio", "zebrafish"),
    Organism(7227, "Drosophila melanogaster", "fruit fly", ("Drosophila", "fly")),
    Organism(6239, "Caenorhabditis elegans"),
    Organism(4932, "Saccharomyces cerevisiae", "budding yeast", ("baker's yeast",)),
    Organism(3702, "Arabidopsis thaliana", "thale cress", ("Arabidopsis",)),
    Organism(3055, "Chlamydomonas reinhardtii", "", ("Chlamydomonas",)),
    Organism(5833, "Plasmodium falciparum"),
    Organism(5691, "Trypanosoma brucei"),
)

# FBbi has no term for the last three, so they take their nearest parent's.
METHODS = {
    "FIB-SEM": ("FBbi:00050000", "focused ion beam scanning electron microscopy", "focused ion beam SEM"),
    "SBF-SEM": ("FBbi:00000585", "serial block-face scanning electron microscopy", "SBEM", "SBF"),
    "TEM": ("FBbi:00000258", "transmission electron microscopy"),
    "SEM": ("FBbi:00000257", "scanning electron microscopy"),
    "STEM": ("FBbi:00000380", "scanning transmission electron microscopy"),
    "EM": ("FBbi:00000256", "electron microscopy"),
    "ssTEM": ("FBbi:00000258", "serial section TEM", "serial section transmission electron microscopy"),
    "Array tomography": ("FBbi:00000256", "AT", "ATUM", "ATUM-SEM", "ssSEM"),
    "Electron tomography": ("FBbi:00001004", "ET", "cryo-ET"),
}

_PREPARATIONS = {
    "FBbi:00000011": r"glutaraldehyde",
    "FBbi:00000012": r"osmium|\bOsO4\b|\br?OTO\b",
    "FBbi:00000013": r"\bHPF\b|high[- ]pressure fr|cryo-?fix|plunge[- ]fr",
    "FBbi:00000621": r"freeze[- ]substitut",
    "FBbi:00000569": r"uranyl",
    "FBbi:00000570": r"\blead (aspartate|citrate|nitrate|acetate|salt)",
}

LICENCES = ("CC0", "CC BY 4.0", "CC BY-SA 4.0", "CC BY-NC 4.0", "CC BY-NC-SA 4.0")


def fold(text: str) -> str:
    """Only the letters and digits, in lower case, so that spellings of one name compare equal."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def find_organism(name: str) -> Organism | None:
    """The organism meant by a name such as "C. elegans", "Mus musculus (C57BL/6)" or "C57BL mouse"."""
    # A strain has a digit in it; any other word could make it another species, as in "naked mole rat".
    words = [word for word in re.sub(r"\(.*?\)", " ", name).split() if not re.search(r"\d", word)]
    return _ORGANISMS_BY_NAME.get(fold(" ".join(words)))


def organism_of_taxon(taxon_id: int | None) -> Organism | None:
    return next((organism for organism in ORGANISMS if organism.taxon_id == taxon_id), None)


def find_method_id(name: str) -> str:
    return _METHOD_IDS.get(fold(name), "")


def find_preparation_ids(preparation: str) -> list[str]:
    return [term for term, words in _PREPARATIONS.items() if re.search(words, preparation, re.IGNORECASE)]


def tidy_method(name: str) -> str:
    return next((method for method in METHODS if fold(method) == fold(name)), name)


def tidy_licence(name: str) -> str:
    wanted = "cc0" if fold(name) == "cc010" else fold(name)
    return next((licence for licence in LICENCES if fold(licence) == wanted), name)


def parse_taxon_id(text: str) -> int | None:
    """The number in "10090", "NCBI:txid10090", "NCBITaxon:10090" or that term's URL."""
    found = re.fullmatch(r"(?:.*(?:taxon|txid|taxid|ncbi|id=)[\s:_]*)?([1-9]\d{0,8})(?:[.,]0+)?", text, re.I)
    return int(found[1]) if found else None


def parse_term_id(text: str) -> str | None:
    """An id such as "FBbi:00000258", from that form or from the term's URL."""
    found = re.fullmatch(r"(?:https?://\S+/)?([A-Za-z]{2,20})[:_]([A-Z]?\d{1,12})", text)
    if not found:
        return None
    return f"{'FBbi' if found[1].lower() == 'fbbi' else found[1]}:{found[2]}"


def term_url(term_id: str) -> str:
    return _OBO + term_id.replace(":", "_")


def _names_of(organism: Organism) -> list[str]:
    genus, species = organism.scientific_name.split()
    names = [organism.scientific_name, f"{genus[0]}. {species}", organism.common_name, *organism.other_names]
    return [fold(name) for name in names if name]


_ORGANISMS_BY_NAME = {name: organism for organism in ORGANISMS for name in _names_of(organism)}
_METHOD_IDS = {fold(name): term for method, (term, *others) in METHODS.items() for name in (method, *others)}
