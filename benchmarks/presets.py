"""Accuracy and speed of every preset on real EM, binned by 2, after a fixed time of training.

Each preset trains once, at its smallest size, on slices 0 to 13 of all three stacks, and is scored in 2D on
slices 16 to 19. Presets that are meant for several classes learn all five of `vnc` in that same run, while
the other stacks label only mitochondria. Each run has one thread and goes by the clock, so give every one of
the `--jobs` a core to itself. Speed is that of segmenting the 20 slices of `epfl` as a stack, in CPU time.
"""

import json
import multiprocessing
import os
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from _report import DATA, Row, parser, print_table
from _training import FOLDERS, TESTING, TRAINING, binned, binned_stacks

from cristae import training
from cristae.imaging import open_volume
from cristae.imaging.cem import CLASSES_FILE, mask_folders, write_classes
from cristae.instances.classes import DEFAULT_CLASSES, LabelClass, classes_to_json

PARTS = {"train": TRAINING, "test": TESTING}
TARGET_IOU = 0.7
WITH_ALL_CLASSES = ("hybrid-2d3d", "resnet-unet")
# With the paper's batch of 16, one core takes too few steps to learn anything.
BATCH_SIZES = {"mitonet": 2}
# The grey levels of vnc/classes. Its mitochondria have masks of their own.
VNC_LEVELS = {
    LabelClass("membrane", "area"): (0, 128),
    LabelClass("glia", "area"): (159, 159),
    LabelClass("synapse", "area"): (223, 223),
    LabelClass("cell interior", "area"): (255, 255),
}


def write_data(root: Path) -> None:
    """`root/<one or all>/<train or test>`, as CEM-MitoLab folders of stacks."""
    for name, place in FOLDERS.items():
        image, masks = binned_stacks(name)
        layers = {DEFAULT_CLASSES[0]: masks}
        _write_source(root / "one", name, image, layers)
        if name == "vnc":
            grey = open_volume(DATA / "em" / place / "classes")[...]
            shares = [binned(((grey >= a) & (grey <= b)).astype(np.float32)) for a, b in VNC_LEVELS.values()]
            commonest = np.argmax(shares, 0)
            layers |= {label_class: commonest == index for index, label_class in enumerate(VNC_LEVELS)}
        _write_source(root / "all", name, image, layers)
        if name == "epfl":
            np.save(root / "speed.npy", image)
    for part in PARTS:
        write_classes(root / "all" / part, (*DEFAULT_CLASSES, *VNC_LEVELS))


def _write_source(root: Path, name: str, image: np.ndarray, layers: dict[LabelClass, np.ndarray]) -> None:
    folders = ("images", *mask_folders(list(layers)))
    for part, slices in PARTS.items():
        for folder, stack in zip(folders, (image, *layers.values()), strict=True):
            (root / part / name / folder).mkdir(parents=True)
            tifffile.imwrite(
                root / part / name / folder / "stack.tif",
                stack[slices].astype(np.uint8),
                photometric="minisblack",
            )
        (root / part / name / CLASSES_FILE).write_text(json.dumps(classes_to_json(list(layers))))


def measure(name: str, root: Path, minutes: float, iterations: int | None, one_class: bool) -> list[Row]:
    all_classes = name in WITH_ALL_CLASSES and not one_class
    data = root / ("all" if all_classes else "one")
    settings = training.TrainingSettings(
        preset=name, minutes=minutes, iterations=iterations, device="cpu", batch_size=BATCH_SIZES.get(name)
    )
    card = training.train(data / "train", root / name, settings)
    model = training.load_model(root / name, device="cpu")
    scores = training.score_model(model, data / "test").sources
    stack = np.load(root / "speed.npy")
    started = time.process_time()
    training.segment(stack, model)
    speed = stack.size / 1e6 / (time.process_time() - started)

    rows: list[Row] = [(f"{name}: steps, scale", f"{card.steps}, {card.scale:g}", "", None)]
    for source in FOLDERS:
        score = scores[source]
        target = (f">= {TARGET_IOU}", score.iou >= TARGET_IOU) if source == "epfl" else ("", None)
        rows.append((f"{name}: {source}, IoU and F1@50", f"{score.iou:.3f}, {score.f1_50:.3f}", *target))
    if all_classes:
        rows.append((f"{name}: vnc, mean IoU of five classes", f"{scores['vnc'].mean_iou:.3f}", "", None))
        rows += [(f"  {key}", f"{iou:.3f}", "", None) for key, iou in scores["vnc"].class_ious.items()]
    return [*rows, (f"{name}: megapixels a CPU-second", f"{speed:.2f}", "", None)]


def main() -> None:
    options = parser(__doc__, list(training.PRESETS))
    options.add_argument("--minutes", type=float, default=10, help="of training for each preset")
    options.add_argument("--iterations", type=int, help="stop after this many steps, if that is sooner")
    options.add_argument("--jobs", type=int, default=2, help="presets to train at a time")
    options.add_argument("--one-class", action="store_true", help="teach every preset mitochondria alone")
    options.add_argument("--keep", type=Path, help="a folder to leave the models in")
    arguments = options.parse_args()
    names = arguments.rows
    if arguments.quick and len(names) == len(training.PRESETS):
        names = [name for name in names if training.PRESETS[name].size == "small"]
    os.environ["OMP_NUM_THREADS"] = "1"
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(arguments.jobs, context) as pool:
        write_data(Path(folder))
        iterations = 2 if arguments.quick else arguments.iterations
        run = partial(
            measure,
            root=Path(folder),
            minutes=arguments.minutes,
            iterations=iterations,
            one_class=arguments.one_class,
        )
        print_table(row for rows in pool.map(run, names) for row in rows)
        for name in names if arguments.keep else ():
            shutil.copytree(Path(folder) / name, arguments.keep / name, dirs_exist_ok=True)


if __name__ == "__main__":
    main()
