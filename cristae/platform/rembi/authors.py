"""A study's authors, to and from the one line of text that a form or a sheet's cell holds."""

import re
from typing import TypedDict


class Author(TypedDict):
    name: str
    affiliation: str
    email: str
    orcid: str


ORCID = r"\d{4}-\d{4}-\d{4}-\d{3}[\dX]"
_BRACKETED = r"\((?:[^()]|\([^()]*\))*\)"
_PARTICLES = frozenset(["da", "de", "del", "della", "den", "der", "di", "du", "la", "le", "van", "von"])


def parse_authors(text: str) -> list[Author]:
    """Read `Name (affiliation) <email> ORCID`, repeated after semicolons, line breaks or commas."""
    entries = _split(text, ";\n")
    if len(entries) == 1 and not re.search(r"[;\n]\s*$", text):
        parts = _split(entries[0], ",")
        # "Surname, Given" is one person; "Given Surname, Given Surname" are two.
        if len(parts) > 2 or all(len(_parse_author(part)["name"].split()) > 1 for part in parts):
            entries = parts
    return [author for entry in entries if (author := _parse_author(entry))["name"]]


def format_authors(authors: list[Author], separator: str = "; ") -> str:
    text = separator.join(_format_author(author) for author in authors)
    # The closing semicolon keeps the commas in a lone name from reading as a list.
    return f"{text};" if len(authors) == 1 and "," in authors[0]["name"] else text


def given_and_family_names(name: str) -> tuple[str, str]:
    if "," in name:
        family, given = name.split(",", 1)
        return given.strip(), family.strip()
    words = name.split()
    start = next((index for index, word in enumerate(words) if word in _PARTICLES), len(words) - 1)
    return " ".join(words[:start]), " ".join(words[start:])


def _split(text: str, separators: str) -> list[str]:
    return [part for part in re.findall(rf"(?:{_BRACKETED}|[^{separators}])+", text) if part.strip()]


def _parse_author(entry: str) -> Author:
    found = {}
    patterns = {
        "orcid": rf"\(?(?:ORCID:? *)?(?:https?://orcid\.org/)?({ORCID})\)?",
        "email": r"[<(]?([^\s<>()]{1,64}@[^\s<>()]+)[>)]?",
        "affiliation": f"({_BRACKETED})",
    }
    for part, pattern in patterns.items():
        match = re.search(pattern, entry)
        found[part] = match[1] if match else ""
        entry = entry.replace(match[0], " ", 1) if match else entry
    name = " ".join(entry.split()).strip(" ,").removeprefix("and ")
    affiliation = " ".join(found["affiliation"][1:-1].split())
    return Author(name=name, affiliation=affiliation, email=found["email"], orcid=found["orcid"])


def _format_author(author: Author) -> str:
    affiliation = author["affiliation"] and f"({author['affiliation']})"
    email = author["email"] and f"<{author['email']}>"
    return " ".join(filter(None, [author["name"], affiliation, email, author["orcid"]]))
