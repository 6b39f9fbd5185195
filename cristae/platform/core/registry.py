"""What apps add to shared pages. Each registers its part in its own `hooks.py`."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.http import HttpRequest

from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import Role


@dataclass(frozen=True)
class Link:
    """An entry of the navigation bar, or of the account menu when `in_menu`."""

    label: str
    url_name: str
    roles: tuple[Role, ...]
    order: int
    in_menu: bool = False


@dataclass(frozen=True)
class NextStep:
    """Something that this person can do now. The home page leads with the most urgent, from 0 to 100."""

    text: str
    button: str
    url: str
    urgency: int


@dataclass(frozen=True)
class Stage:
    """One stop of the loop on the home page. `url` is empty for someone who may not open it."""

    title: str
    count: int
    unit: str
    detail: str = ""
    url: str = ""
    next_steps: tuple[NextStep, ...] = ()


StageSource = Callable[[Member], Stage]
Panel = Callable[[HttpRequest, Any], str]

_links: list[Link] = []
_stages: dict[int, StageSource] = {}
_panels: dict[str, list[tuple[int, Panel]]] = defaultdict(list)


def add_link(link: Link) -> None:
    _links.append(link)


def stage(position: int) -> Callable[[StageSource], StageSource]:
    def register(source: StageSource) -> StageSource:
        _stages[position] = source
        return source

    return register


def panel(slot: str, *, order: int) -> Callable[[Panel], Panel]:
    """Show the HTML that a function returns wherever a template says `{% panels slot record %}`."""

    def register(render: Panel) -> Panel:
        _panels[slot].append((order, render))
        return render

    return register


def links_for(member: Member) -> list[Link]:
    return sorted((link for link in _links if member.has_role(*link.roles)), key=lambda link: link.order)


def stages_for(member: Member) -> list[Stage]:
    return [_stages[position](member) for position in sorted(_stages)]


def panels_in(slot: str) -> list[Panel]:
    return [render for _, render in sorted(_panels[slot], key=lambda entry: entry[0])]
