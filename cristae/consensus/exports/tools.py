"""Which class a mark belongs to, by the tool that drew it."""

from typing import Any

from cristae.consensus.exports.frames import whole_number
from cristae.consensus.exports.shapes import Mark
from cristae.instances.by_class import find_class
from cristae.instances.classes import Classes


class ToolClasses:
    """A tool draws the class that it is named after. `former` are earlier names of the same classes.

    A tool of any other name draws the class `otherwise`, or nothing.
    """

    def __init__(self, classes: Classes, former: Classes = (), *, otherwise: int | None = None) -> None:
        self.classes, self._former, self._otherwise = classes, former, otherwise
        self._by_name: dict[str, int | None] = {}

    def class_of(self, mark: Mark, tools: list[Any] | None) -> int | None:
        """None if the tool is of no class. Where nothing names the tool, its position counts."""
        position = whole_number(mark.get("toolIndex", mark.get("tool"))) or 0
        name = mark.get("tool_label")
        if not name and tools and position < len(tools):
            name = tools[position].get("label")
        if not name or not isinstance(name, str):
            return position if position < len(self.classes) else None
        if name not in self._by_name:
            found = (find_class(name, names) for names in (self._former, self.classes))
            self._by_name[name] = next((index for index in found if index is not None), self._otherwise)
        return self._by_name[name]
