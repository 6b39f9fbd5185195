"""How labels become a network's targets, and its answers labels again. A preset names its coding."""

from cristae.training.codings.base import Answer, Coding
from cristae.training.codings.boxes import Boxes
from cristae.training.codings.centres import Centres
from cristae.training.codings.contours import Contours
from cristae.training.codings.weighted import Weighted

CODINGS: dict[str, type[Coding]] = {
    "classes": Coding,
    "weighted classes": Weighted,
    "centres": Centres,
    "contours": Contours,
    "boxes": Boxes,
}

__all__ = ["CODINGS", "Answer", "Coding"]
