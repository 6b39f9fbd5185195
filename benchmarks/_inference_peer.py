"""empanada-napari's inference, driven through its library as its widgets drive it."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import empanada
import numpy as np
import torch
import yaml
from empanada.array_utils import numpy_fill_instances
from empanada.consensus import merge_objects_from_trackers
from empanada.inference.engines import PanopticDeepLabRenderEngine
from empanada.inference.matcher import RLEMatcher
from empanada.inference.rle import pan_seg_to_rle_seg
from empanada.inference.tracker import InstanceTracker
from empanada.losses import PanopticLoss
from empanada.models.quantization import QuantizablePanopticDeepLabPR

from cristae.training.fitting.loop import one_cycle
from cristae.training.fitting.supervised import LabelledLesson
from cristae.training.networks.base import normalise

DIVISOR = 100_000


def export_mitonet(path: Path, lesson: LabelledLesson, steps: int) -> None:
    """Train the peer's network just enough to draw real masks, and save it as the peer exports it."""
    recipe = Path(empanada.__file__).parents[1] / "empanada_napari/training/pdl_model.yaml"
    torch.manual_seed(0)
    network = QuantizablePanopticDeepLabPR(
        **yaml.safe_load(recipe.read_text()) | {"num_classes": 1, "quantize": False}
    )
    for name, parameter in network.named_parameters():
        # Residual branches that start small let so deep a network learn in a few steps.
        if name.endswith("bn3.weight"):
            torch.nn.init.constant_(parameter, 0.1)
    optimiser, criterion = torch.optim.AdamW(network.parameters(), fused=True), PanopticLoss()
    random = np.random.default_rng(0)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = 0.003 * one_cycle(step / steps, 0.2)[0]
        images, planes = lesson.batch(random)
        targets = {"sem": planes[:, 0], "ctr_hmp": planes[:, 1:2], "offsets": planes[:, 2:]}
        optimiser.zero_grad()
        criterion(network(images), targets)[0].backward()
        optimiser.step()
    with warnings.catch_warnings(action="ignore"):
        network.eval().fuse_model()
        torch.jit.save(torch.jit.script(network), path)


def segmenter(path: Path, threshold: float) -> Callable[[np.ndarray], np.ndarray]:
    engine = PanopticDeepLabRenderEngine(
        torch.jit.load(path, map_location="cpu"), [1], DIVISOR, confidence_thr=threshold
    )

    def segment(image: np.ndarray) -> np.ndarray:
        tensor = normalise(torch.from_numpy(image[None])).contiguous()
        return engine(tensor, image.shape).squeeze().numpy()

    return segment


def as_panoptic(labels: np.ndarray) -> np.ndarray:
    return np.where(labels, labels + DIVISOR, 0)


def stitch_and_merge(stacks: Sequence[Sequence[np.ndarray]], shape: tuple[int, ...]) -> np.ndarray:
    """`stacks` holds the xy, xz and yz slices, numbered by `as_panoptic`."""
    trackers = []
    for axis, slices in zip(("xy", "xz", "yz"), stacks, strict=True):
        runs = [pan_seg_to_rle_seg(plane, [1], DIVISOR, [1], force_connected=False)[1] for plane in slices]
        matcher = RLEMatcher(1, DIVISOR)
        matcher.initialize_target(runs[0])
        runs[1:] = [matcher(plane) for plane in runs[1:]]
        matcher.assign_new = False
        runs[:-1] = [matcher(plane) for plane in runs[-2::-1]][::-1]
        tracker = InstanceTracker(1, DIVISOR, shape, axis)
        for index, plane in enumerate(runs):
            tracker.update(plane, index)
        tracker.finish()
        trackers.append(tracker)
    return numpy_fill_instances(np.zeros(shape, np.int32), merge_objects_from_trackers(trackers))
