"""Speed and memory of inference, against empanada-napari (`pip install --no-deps empanada-napari==1.2.4`).

networks   image to instances on simulated 512 × 512 images, none of them shrunk (about 3 minutes).
           Without --mitonet, the peer's network is first trained briefly so that it draws real masks.
stitch     three planes of UroCell labels, stitched and merged (about 2 minutes)
memory     `cristae segment` from Zarr to Zarr on a simulated volume, and on one 10 times as large (about 5)
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from _report import DATA, Row, parser, print_table
from _training import write_source

from cristae.consensus import merge_volumes
from cristae.imaging import Volume, open_labels, synthetic_volume, write_ome_zarr
from cristae.imaging.cem import find_pairs
from cristae.imaging.volume import Box
from cristae.instances import connected_instances, evaluate, overlap_table, stitch
from cristae.progress import silent
from cristae.training import (
    PRESETS,
    Model,
    SegmentationSettings,
    TrainingSettings,
    load_model,
    segment,
    train,
)
from cristae.training.fitting.examples import Examples
from cristae.training.fitting.supervised import LabelledLesson
from cristae.training.importing import import_mitonet


class Repeated(Volume):
    """A small volume mirrored over and over."""

    def __init__(self, tile: np.ndarray, shape: Sequence[int]) -> None:
        super().__init__(shape, tile.dtype, voxel_size_nm=(16, 8, 8))
        self._tile = tile

    def _read(self, box: Box) -> np.ndarray:
        block = self._tile
        for axis, (side, length) in enumerate(zip(box, block.shape, strict=True)):
            phase = np.arange(side.start, side.stop) % (2 * length)
            block = block.take(np.minimum(phase, 2 * length - 1 - phase), axis)
        return block


class Study:
    def __init__(self, folder: Path, *, quick: bool, mitonet: Path | None) -> None:
        self.folder, self.quick, self.mitonet = folder, quick, mitonet

    def compact(self) -> Path:
        model = self.folder / "compact"
        if not model.exists():
            settings = TrainingSettings(
                preset="compact", iterations=2 if self.quick else 200, pretrained=False
            )
            train(self._data(), model, settings)
        return model

    def networks(self) -> Iterator[Row]:
        import _inference_peer as peer

        path = self.mitonet or self.folder / "mitonet.pth"
        if not self.mitonet:
            preset, pairs = PRESETS["compact"], find_pairs(self._data())
            preset = replace(
                preset, augmentation=replace(preset.augmentation, crop_size=128), foreground_share=0
            )
            chances = np.full(len(pairs), 1 / len(pairs))
            lesson = LabelledLesson(preset, Examples(pairs, silent), chances, {"simulated": 1.0}, 2)
            peer.export_mitonet(path, lesson, 1 if self.quick else 150)
        import_mitonet(path, self.folder / "mitonet")
        images = [synthetic_volume((1, 512, 512), seed=100 + n)[0][0] for n in range(1 if self.quick else 8)]

        contenders = {"peer": peer.segmenter(path, PRESETS["mitonet"].threshold)}
        for name, folder in (("compact", self.compact()), ("mitonet", self.folder / "mitonet")):
            for mixed in (False, True):
                model = load_model(folder, device="cpu", mixed_precision=mixed)
                contenders[f"{name}, {str(model.device.dtype).removeprefix('torch.')}"] = _unshrunk(model)
        seconds, masks = _race(contenders, images)
        yield "peer's MitoNet", f"{seconds['peer']:.3f} s; {masks['peer'].mean():.0%} foreground", "", None
        for name in list(contenders)[1:]:
            ratio = seconds["peer"] / seconds[name]
            target = 10 if name.startswith("compact") else 1.5 if name.endswith("float32") else 2.5
            yield (
                f"{name}: times as fast",
                f"{ratio:.1f} ({seconds[name]:.3f} s)",
                f">= {target}",
                ratio >= target,
            )
            if name.startswith("mitonet"):
                iou = overlap_table(masks["peer"], masks[name]).foreground_iou
                yield (
                    f"{name}: IoU with the peer's masks",
                    f"{iou:.4f}",
                    ">= 0.99",
                    iou >= 0.99 and masks[name].any(),
                )

    def stitch(self) -> Iterator[Row]:
        paths = sorted((DATA / "em" / "urocell").glob("*/*.nii.gz"))
        if not paths:
            sys.exit(f"The stitch rows need the reference data; set CRISTAE_DATA (nothing at {DATA}).")
        # A corner of the first volume compiles the peer's loops before the clock starts.
        _stitch_both(open_labels(paths[-1])[:48, :, :])
        for path in paths[:1] if self.quick else paths:
            (ours, our_f1), (theirs, their_f1) = _stitch_both(open_labels(path)[: 32 if self.quick else None])
            name = f"{path.parent.name} {path.name.removesuffix('.nii.gz')}"
            figure = f"{theirs / ours:.1f} ({ours:.2f} s against {theirs:.1f} s)"
            yield f"stitch and merge, {name}: times as fast", figure, ">= 10", theirs / ours >= 10
            yield (
                f"stitch and merge, {name}: F1@75",
                f"{our_f1:.3f}",
                f">= {their_f1:.3f}",
                our_f1 >= their_f1,
            )

    def memory(self) -> Iterator[Row]:
        tile = synthetic_volume((16, 512, 512), seed=7)[0]
        depth, side = (8, 128) if self.quick else (128, 1024)
        results = []
        for factor in (1, 10):
            image, labels = self.folder / "image.zarr", self.folder / "labels.zarr"
            write_ome_zarr(Repeated(tile, (factor * depth, side, side)), image)
            results.append(_run("segment", image, "--model", self.compact(), "--out", labels))
            figure = "{:.0f} s, {:.2f} GB".format(*results[-1])
            yield f"{factor * depth} × {side} × {side} voxels", figure, "< 2 GB", results[-1][1] < 2
        time_ratio, memory_ratio = np.divide(results[1], results[0])
        yield (
            "10 times the volume: times the peak memory",
            f"{memory_ratio:.2f}",
            "<= 1.2",
            memory_ratio <= 1.2,
        )
        yield "10 times the volume: times the time", f"{time_ratio:.1f}", "<= 11", time_ratio <= 11

    def _data(self) -> Path:
        if not (self.folder / "data").exists():
            volumes = [synthetic_volume((1, 384, 384), seed=seed) for seed in range(12)]
            write_source(
                self.folder / "data" / "simulated", [(image[0], labels[0]) for image, labels in volumes]
            )
        return self.folder / "data"


def _unshrunk(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    return lambda image: segment(image, model, settings=SegmentationSettings(scale=1, min_size=1)).labels


def _race(
    contenders: dict[str, Callable[[np.ndarray], np.ndarray]], images: list[np.ndarray]
) -> tuple[dict[str, float], dict[str, np.ndarray]]:
    """Median seconds an image, and the masks. They take turns, so a busy moment slows all of them."""
    seconds, masks = ({name: [] for name in contenders} for _ in range(2))
    # TorchScript optimises during its first two runs.
    for image in [images[0], images[0], *images]:
        for name, run in contenders.items():
            started = time.perf_counter()
            masks[name].append(run(image) > 0)
            seconds[name].append(time.perf_counter() - started)
    return (
        {name: float(np.median(times[2:])) for name, times in seconds.items()},
        {name: np.stack(found[2:]) for name, found in masks.items()},
    )


def _stitch_both(truth: np.ndarray) -> list[tuple[float, float]]:
    """Seconds and F1@75, ours and then the peer's, from slices whose objects are numbered afresh."""
    import _inference_peer as peer

    stacks = [
        [connected_instances(plane) for plane in np.moveaxis(truth, axis, 0).copy()] for axis in range(3)
    ]
    panoptic = [[peer.as_panoptic(plane) for plane in stack] for stack in stacks]
    results = []
    for run in (
        lambda: merge_volumes([np.moveaxis(stitch(stack), 0, axis) for axis, stack in enumerate(stacks)]),
        lambda: peer.stitch_and_merge(panoptic, truth.shape),
    ):
        # The better of two, since a virtual machine is slow to hand out memory for the first time.
        seconds = []
        for _ in range(2):
            started = time.perf_counter()
            labels = run()
            seconds.append(time.perf_counter() - started)
        results.append((min(seconds), evaluate(overlap_table(truth, labels)).f1_75))
    return results


def _run(*arguments: object) -> tuple[float, float]:
    """Seconds and peak gigabytes of a command."""
    # A child's peak counts its parent's memory at the fork, so a small process stands between.
    meter = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
    meter += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    command = [sys.executable, "-c", meter, sys.executable, "-m", "cristae", *map(str, arguments)]
    started = time.perf_counter()
    peak = int(subprocess.run(command, capture_output=True, check=True).stdout)
    return time.perf_counter() - started, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def main() -> None:
    options = parser(__doc__, ["networks", "stitch", "memory"])
    options.add_argument("--mitonet", type=Path, help="the published MitoNet_v1.pth, if you have it")
    arguments = options.parse_args()
    instructions = torch.backends.cpu.get_cpu_capability()
    print(f"{os.cpu_count()} cores, {torch.get_num_threads()} threads, {instructions}")
    with tempfile.TemporaryDirectory() as folder:
        study = Study(Path(folder), quick=arguments.quick, mitonet=arguments.mitonet)
        print_table(row for name in arguments.rows for row in getattr(study, name)())


if __name__ == "__main__":
    main()
