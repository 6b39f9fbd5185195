"""Segmenting a large volume as independent blocks, which any number of workers can share.

A job is a folder: the plan, one Zarr array in which each block has its own labels, and a record for each
finished block. Only `segment_block` needs torch.
"""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from numcodecs import Blosc

from cristae.errors import InputError
from cristae.files import require_replaceable, staged
from cristae.imaging import Volume, Window
from cristae.imaging.volume import Box, describe_shape, tile_boxes
from cristae.imaging.window import sample_crops
from cristae.instances.classes import classes_from_json
from cristae.progress import Progress, silent
from cristae.training.card import ModelCard
from cristae.training.inference.numbering import number_through
from cristae.training.inference.objects import measure_objects
from cristae.training.inference.plan import Plan, make_plan
from cristae.training.presets import Preset
from cristae.training.settings import SegmentationSettings

if TYPE_CHECKING:
    from cristae.training.inference.model import Model

FORMAT_VERSION = 1
_JOB_FILE = "job.json"
_CHUNK = (16, 256, 256)
_BLOCK_VOXELS = 2**26
_WIDEST_BLOCK = 4096


def is_one_block(shape: Sequence[int], plan: Plan) -> bool:
    """Whether a volume is small enough to segment whole. Enlarging it for the network counts as size."""
    pixels = shape[1] * shape[2] / min(1, *plan.scales[1:]) ** 2
    return pixels <= _WIDEST_BLOCK**2 and shape[0] * pixels <= _BLOCK_VOXELS


def _block_shape(depth: int, plan: Plan) -> tuple[int, int, int]:
    """Blocks that, with their margins and labels, take about 1 GB at most."""
    if plan.mode == "ortho":
        return 256, 256, 256
    scale = min(plan.scales[1:])
    # The network sees too little of a narrow block of an image that is shrunk a lot.
    side = _WIDEST_BLOCK if depth == 1 else 2048 if scale > 4 else 1024
    narrowed = _CHUNK[1] * math.ceil(side * min(1, scale) / _CHUNK[1])
    return _BLOCK_VOXELS // side**2, narrowed, narrowed


class BlockJob:
    def __init__(self, folder: Path | str) -> None:
        """Open a job that `create` made, in this process or another."""
        self.folder = Path(folder)
        try:
            document = json.loads((self.folder / _JOB_FILE).read_bytes())
        except (FileNotFoundError, ValueError) as error:
            raise InputError(f"{self.folder} holds no segmentation job.") from error
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(f"{self.folder} was written by a newer Cristae; upgrade to continue it.")
        plan: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in document["plan"].items()
        }
        plan["window"] = Window(**document["plan"]["window"])
        if "classes" in plan:
            plan["classes"] = classes_from_json(plan["classes"])
        self.plan = Plan(**plan)
        self.name: str = document["name"]
        self.shape: tuple[int, ...] = tuple(document["shape"])
        self.voxel_size_nm: list[float | None] = document["voxel_size_nm"]
        self.block_shape: list[int] = document["block_shape"]
        self.margins: list[int] = document["margins"]
        self.boxes = list(tile_boxes(self.shape, self.block_shape))
        self.labels: Any = zarr.open_array(self.folder / "labels")
        self._weights_sha256 = document["weights_sha256"]

    @classmethod
    def create(
        cls,
        folder: Path | str,
        volume: Volume,
        card: ModelCard,
        *,
        mode: str | None = None,
        settings: SegmentationSettings | None = None,
        window: Window | None = None,
        block_shape: Sequence[int] | None = None,
    ) -> "BlockJob":
        """Plan a job in `folder`. If the same job is there already, its finished blocks are kept."""
        folder = Path(folder)
        plan = make_plan(volume, card, mode, settings, window)
        block = list(block_shape or _block_shape(len(volume), plan))
        samples = hashlib.sha256(b"".join(crop.tobytes() for crop in sample_crops(volume)))
        text = json.dumps(
            {
                "format_version": FORMAT_VERSION,
                "name": volume.name,
                "shape": volume.shape,
                "voxel_size_nm": volume.voxel_size_nm,
                "samples_sha256": samples.hexdigest(),
                "weights_sha256": card.weights_sha256,
                "plan": asdict(plan),
                "block_shape": block,
                "margins": _margins(plan, card.recipe),
            },
            indent=2,
        )
        require_replaceable(folder, marker=_JOB_FILE)
        if not (folder / _JOB_FILE).exists() or (folder / _JOB_FILE).read_text() != text:
            with staged(folder) as draft:
                # No chunk spans two blocks, so workers never write to the same file.
                chunks = tuple(map(math.gcd, block, _CHUNK))
                zarr.create_array(
                    draft / "labels",
                    shape=volume.shape,
                    chunks=chunks,
                    dtype="int32",
                    fill_value=0,
                    zarr_format=2,
                    compressors=Blosc("lz4", 3),
                )
                (draft / _JOB_FILE).write_text(text)
        return cls(folder)

    def record_path(self, index: int) -> Path:
        return self.folder / "records" / f"{index}.npz"

    def pending(self) -> list[int]:
        """The numbers of the blocks that are not finished."""
        return [index for index in range(len(self.boxes)) if not self.record_path(index).exists()]

    def segment_block(
        self, index: int, volume: Volume, model: "Model", *, progress: Progress = silent
    ) -> None:
        """Segment one block with a margin around it. Safe to repeat, and to kill at any point."""
        from cristae.training.inference.planes import label_array

        if model.card.weights_sha256 != self._weights_sha256:
            raise InputError(f"{self.folder} was planned for another model.")
        if volume.shape != self.shape:
            raise InputError(f"{self.folder} was planned for a volume of {describe_shape(self.shape)}.")
        if self.record_path(index).exists():
            return
        box = self.boxes[index]
        padded = tuple(
            slice(max(0, side.start - margin), min(length, side.stop + margin))
            for side, margin, length in zip(box, self.margins, self.shape, strict=True)
        )
        title = f"Block {index + 1} of {len(self.boxes)}"
        labels = label_array(
            volume[padded], model, self.plan, lambda done, text: progress(done, f"{title}: {text}")
        )
        core = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, padded, strict=True))
        self._store(index, box, labels, core)

    def _store(self, index: int, box: Box, labels: np.ndarray, core: tuple[slice, ...]) -> None:
        classes = number_through(labels, self.plan.classes)
        record = measure_objects(labels[core], len(classes), [side.start for side in box])._asdict()
        record["classes"] = classes
        # A block's `beyond` plane is its neighbour's `first`, so the two name the same voxels.
        for axis, side in enumerate(core):
            for name, position in (("first", side.start), ("beyond", side.stop)):
                if position < labels.shape[axis]:
                    record[f"{name}_{axis}"] = labels[(*core[:axis], position, *core[axis + 1 :])]
        self.labels[box] = labels[core]
        with staged(self.record_path(index)) as draft:
            np.savez_compressed(draft, **record)


def _margins(plan: Plan, preset: Preset) -> list[int]:
    """Room for the network to see around a pixel, and for the median and the matching to see past a slice."""
    widest = 48 if plan.mode == "ortho" else 512
    seeing = [min(widest, math.ceil(preset.context * scale / 2)) for scale in plan.scales]
    matching = [length // 2 + 2 + preset.context_slices for length in plan.median_slices]
    if plan.mode == "ortho":
        return list(map(max, seeing, matching))
    return [0 if plan.mode == "2d" else matching[0], *seeing[1:]]
