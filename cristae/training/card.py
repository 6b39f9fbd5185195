"""A model's card: where it came from and how to use it. Readable without torch."""

import json
from dataclasses import asdict, dataclass, field, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from cristae import __version__
from cristae.errors import InputError
from cristae.instances.classes import DEFAULT_CLASSES, Classes, classes_from_json, classes_to_json
from cristae.training.presets import Preset, preset_named
from cristae.training.settings import SCALE_RANGE, require_positive

CARD_FILE = "card.json"
WEIGHTS_FILE = "weights.safetensors"
FORMAT_VERSION = 2
MAX_MEMBERS = 16


@dataclass(frozen=True, kw_only=True)
class ModelCard:
    preset: str
    size: str | None = None
    """One of `SIZES`. Cards of format 1 have none: their `compact` is the medium one."""
    classes: Classes = DEFAULT_CLASSES
    helper_classes: list[str] = field(default_factory=list)
    """A class, the lookalike that was learnt as part of it, and what the lookalike encloses."""
    origin: Literal["trained", "imported", "swav", "ensemble"] = "trained"
    """A `swav` model has only its encoder trained: it can start a training run, but cannot segment."""
    members: list[dict[str, Any]] = field(default_factory=list)
    """Of an ensemble, best first: the `weights_sha256` of each, and the `mean_iou` that ranked it."""
    scale: float = 1.0
    """How many pixels of the training images made one pixel of the network's input."""
    pixel_size_nm: float | None = None
    """Of the training images."""
    encoder_weights: str | None = None
    """What the encoder was pretrained as, or None if it started from scratch."""
    started_from: str | None = None
    """The `weights_sha256` of the model that this one continued."""
    teacher: str | None = None
    """The `weights_sha256` of the model that labelled some of the training images."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """Whatever the caller recorded, such as `release`."""
    settings: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, int] = field(default_factory=dict)
    """The number of training images from each source."""
    steps: int = 0
    seconds: float = 0.0
    device: str | None = None
    scores: dict[str, Any] | None = None
    """On the validation images: `overall`, and each of the `sources`."""
    notes: list[str] = field(default_factory=list)
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    cristae_version: str = __version__
    weights_sha256: str = ""

    def __post_init__(self) -> None:
        if self.recipe.name != self.preset:
            raise InputError(f"{self.preset} has no {self.size} size.")
        names = {label_class.name for label_class in self.classes}
        if self.helper_classes and not len(self.helper_classes) == len(names & {*self.helper_classes}) == 3:
            raise InputError("Its helper classes are not three of its classes.")
        if len(self.members) > MAX_MEMBERS:
            raise InputError(f"An ensemble has at most {MAX_MEMBERS} members.")
        if not SCALE_RANGE[0] <= self.scale <= SCALE_RANGE[1]:
            raise InputError(f"A model cannot have the scale {self.scale}.")
        require_positive("pixel size", self.pixel_size_nm)

    @property
    def recipe(self) -> Preset:
        return preset_named(self.preset, self.size or ("medium" if self.preset == "compact" else None))

    @property
    def pretrained(self) -> bool:
        return self.encoder_weights is not None

    @property
    def working_pixel_size_nm(self) -> float | None:
        """The size of a pixel of the network's input."""
        return None if self.pixel_size_nm is None else self.pixel_size_nm * self.scale

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "ModelCard":
        known = {entry.name for entry in fields(cls)}
        entries = {name: value for name, value in document.items() if name in known}
        if "classes" in entries:
            entries["classes"] = classes_from_json(entries["classes"])
        return cls(**entries)

    def as_json(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **asdict(self), "classes": classes_to_json(self.classes)}


def read_card(model: Path | str) -> ModelCard:
    """The card of the model in the folder `model`."""
    model = Path(model)
    path = model / CARD_FILE
    if not model.exists():
        raise InputError(f"There is no model at {model}.")
    if not path.is_file():
        raise InputError(
            f"{model} is not a model: a model is a folder that holds {CARD_FILE} and {WEIGHTS_FILE}. "
            "Make one with `cristae train`, or from a MitoNet file with `cristae model import`."
        )
    try:
        document = json.loads(path.read_bytes())
        if document["format_version"] > FORMAT_VERSION:
            raise InputError("it was written by a newer Cristae; upgrade to use it.")
        return ModelCard.from_json(document)
    except InputError as error:
        raise InputError(f"{path} cannot be used: {error}") from error
    except KeyError as error:
        raise InputError(f"{path} is not a model card: it has no {error} entry.") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged or is not a model card ({error}).") from error
