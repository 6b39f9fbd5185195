"""Reading table.txt, and finding the routes that it must cover."""

import uuid
from dataclasses import dataclass
from pathlib import Path

from django.db.models import Model
from django.urls import URLResolver, get_resolver, reverse

_ROLES = {"curator", "expert", "annotator"}
PEOPLE = ("anonymous", "outsider", "admin", "annotator", "expert", "curator")
_GROUPS = {
    "anyone": set(PEOPLE),
    "signed-in": set(PEOPLE) - {"anonymous"},
    "member": _ROLES,
    "owner": {"annotator"},
    **{name: {name} for name in ("admin", *_ROLES)},
}


@dataclass(frozen=True)
class Row:
    route: str
    who: str
    words: tuple[str, ...]

    def url(self, world):
        arguments = [getattr(value, "pk", value) for value in self._arguments(world)]
        return reverse(self.route, args=arguments) + "".join(word for word in self.words if word[0] == "?")

    def admits(self, method, world):
        who = next((word.split("=")[1] for word in self.words if word.startswith(f"{method}=")), self.who)
        people = set().union(*(_GROUPS[group] for group in who.split("+")))
        names_a_record = any(isinstance(value, Model | uuid.UUID) for value in self._arguments(world))
        # The outsider holds every role, in a project of their own.
        return people | {"outsider"} if people & _ROLES and not names_a_record else people

    def _arguments(self, world):
        return [getattr(world, word, word.strip("'")) for word in self.words if "=" not in word]


def table_rows():
    lines = Path(__file__).with_name("table.txt").read_text().splitlines()
    return [Row(*words[:2], tuple(words[2:])) for line in lines if (words := line.split("#")[0].split())]


def route_methods(patterns=None, namespace=""):
    """The name of each route, and the methods to ask it by. Only the API says which it answers."""
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        if isinstance(pattern, URLResolver):
            inner = f"{pattern.namespace}:" if pattern.namespace else namespace
            yield from route_methods(pattern.url_patterns, inner)
        else:
            methods = set(getattr(pattern.callback, "actions", ["get", "post"])) - {"head"}
            yield f"{namespace}{pattern.name}", sorted(map(str.upper, methods))
