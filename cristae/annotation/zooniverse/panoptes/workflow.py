"""The workflow that volunteers follow: outline, then say how sure you are."""

import re
from typing import Any

from cristae.annotation.zooniverse.panoptes.client import Json

NAME = "Outline mitochondria"
INSTRUCTION = "Outline every mitochondrion on the middle frame, the one that opens first."
HELP = (
    "Flip through the frames to see how each shape changes, but draw on the middle frame only. "
    "Give each mitochondrion its own outline. If there are none, go on without drawing."
)
QUESTION = "How confident are you in your outlines?"
CONFIDENCE_LABELS = ("1 - guessing", "2 - unsure", "3 - fairly sure", "4 - sure", "5 - certain")

_OUTLINE_TOOL = re.compile(r"polygon|bezier|freehand|ellipse|circle|rectangle", re.IGNORECASE)
_FLIPBOOK = {"multi_image_mode": "flipbook", "multi_image_clone_markers": False, "flipbook_autoplay": False}


def definition(project_id: str, retirement_limit: int) -> Json:
    tool = {"type": "polygon", "label": "Mitochondrion", "color": "#00ff00", "details": []}
    answers = [{"label": label} for label in CONFIDENCE_LABELS]
    return {
        "display_name": NAME,
        "primary_language": "en",
        "links": {"project": project_id},
        "first_task": "T0",
        "tasks": {
            "T0": {
                "type": "drawing",
                "instruction": INSTRUCTION,
                "help": HELP,
                "next": "T1",
                "tools": [tool],
            },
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
    tools = [
        tool for task in _tasks(workflow) if task.get("type") == "drawing" for tool in task.get("tools", ())
    ]
    return any(_OUTLINE_TOOL.search(tool.get("type", "")) for tool in tools)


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


def _tasks(workflow: Json) -> list[Any]:
    return list((workflow.get("tasks") or {}).values())


def _rates_one_to_five(task: Json) -> bool:
    return sorted(answer.get("label", "").strip()[:1] for answer in task.get("answers", ())) == list("12345")
