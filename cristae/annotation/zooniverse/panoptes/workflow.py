"""The workflow that volunteers follow: outline, then say how sure you are."""

import re
from itertools import cycle
from typing import Any

from cristae.annotation.zooniverse.panoptes.client import Json
from cristae.instances.by_class import find_class
from cristae.instances.classes import DEFAULT_CLASSES, Classes

NAME = "Outline mitochondria"
INSTRUCTION = "Outline every mitochondrion on the middle frame, the one that opens first."
_FLIPPING = "Flip through the frames to see how each shape changes, but draw on the middle frame only."
HELP = f"{_FLIPPING} Give each mitochondrion its own outline. If there are none, go on without drawing."
QUESTION = "How confident are you in your outlines?"
CONFIDENCE_LABELS = ("1 - guessing", "2 - unsure", "3 - fairly sure", "4 - sure", "5 - certain")

_LONGEST_NAME = 255
_CLASS_COLOURS = ("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7")
_OUTLINE_TOOL = re.compile(r"polygon|bezier|freehand|ellipse|circle|rectangle", re.IGNORECASE)
_FLIPBOOK = {"multi_image_mode": "flipbook", "multi_image_clone_markers": False, "flipbook_autoplay": False}


def name_for(classes: Classes) -> str:
    return f"Outline {_listed(classes)}"[:_LONGEST_NAME]


def definition(project_id: str, retirement_limit: int, classes: Classes = DEFAULT_CLASSES) -> Json:
    answers = [{"label": label} for label in CONFIDENCE_LABELS]
    return {
        "display_name": name_for(classes),
        "primary_language": "en",
        "links": {"project": project_id},
        "first_task": "T0",
        "tasks": {
            "T0": {"type": "drawing", "next": "T1", **_drawing(classes)},
            "T1": {"type": "single", "question": QUESTION, "help": "", "required": True, "answers": answers},
        },
        "configuration": _FLIPBOOK,
        "retirement": retirement(retirement_limit),
    }


def retirement(limit: int) -> Json:
    return {"criteria": "classification_count", "options": {"count": limit}}


def retirement_limit(workflow: Json) -> int | None:
    """None when subjects never retire by themselves."""
    rule = workflow.get("retirement") or {}
    return None if rule.get("criteria") == "never_retire" else int(rule.get("options", {}).get("count", 15))


def can_outline(workflow: Json) -> bool:
    return bool(_outlining_tools(workflow))


def classes_without_tool(workflow: Json, classes: Classes) -> list[str]:
    """A single class takes every tool. Each of several needs one that is named after it."""
    drawn = {find_class(tool.get("label") or "", classes) for tool in _outlining_tools(workflow)}
    return [one.name for index, one in enumerate(classes) if index not in drawn and len(classes) > 1]


def warnings(workflow: Json) -> list[str]:
    """What a curator should change in the Project Builder. None of it stops a batch from being sent."""
    configuration = workflow.get("configuration") or {}
    checks = {
        "It is not active, so volunteers are not offered it. Activate it under Workflows.": (
            not workflow.get("active")
        ),
        "It does not ask for confidence. Add a question whose five answers start with 1 to 5.": (
            not any(map(_rates_one_to_five, _tasks(workflow)))
        ),
        "It shows the frames side by side. Choose the flipbook under Multi-Image Options.": (
            configuration.get("multi_image_mode") == "separate"
        ),
        "It clones marks onto all frames, which hides where they were drawn. Turn that off.": (
            configuration.get("multi_image_clone_markers")
        ),
        "Its flipbook plays by itself, and so leaves the middle frame. Turn autoplay off.": (
            configuration.get("flipbook_autoplay")
        ),
    }
    return [warning for warning, applies in checks.items() if applies]


def _drawing(classes: Classes) -> Json:
    if classes == DEFAULT_CLASSES:
        return {"instruction": INSTRUCTION, "help": HELP, "tools": [_tool("Mitochondrion", "#00ff00")]}
    advice = [
        f"{one.name}: {'cover all of it; outlines may overlap' if one.is_area else 'outline each one'}."
        for one in classes
    ]
    return {
        "instruction": f"Outline all {_listed(classes)} on the middle frame, the one that opens first.",
        "help": "\n\n".join([f"{_FLIPPING} Use the tool of each name.", *advice]),
        "tools": [_tool(one.name, colour) for one, colour in zip(classes, cycle(_CLASS_COLOURS))],
    }


def _tool(label: str, colour: str) -> Json:
    return {"type": "polygon", "label": label, "color": colour, "details": []}


def _listed(classes: Classes) -> str:
    *others, last = (label_class.name for label_class in classes)
    return f"{', '.join(others)} and {last}" if others else last


def _outlining_tools(workflow: Json) -> list[Json]:
    drawings = [task for task in _tasks(workflow) if task.get("type") == "drawing"]
    tools = [tool for task in drawings for tool in task.get("tools", ())]
    return [tool for tool in tools if _OUTLINE_TOOL.search(tool.get("type", ""))]


def _tasks(workflow: Json) -> list[Any]:
    return list((workflow.get("tasks") or {}).values())


def _rates_one_to_five(task: Json) -> bool:
    return sorted(answer.get("label", "").strip()[:1] for answer in task.get("answers", ())) == list("12345")
