"""Accuracy of the `compact` preset on real EM, binned by 2.

Slices 0 to 13 of each stack train, and 16 to 19 test. Scores are in 2D, pooled over those four, and an object
of the truth is a connected piece of its binary mask. Run it alone: the first two rows train by the clock.

    joint      10 minutes on all three datasets
    transfer   for each, 1,500 steps of a medium generalist on the other two, then 3 minutes on 64 patches
    choice     48 labelled patches, of which 36 are chosen by uncertainty or at random, twice over
    swav       150 steps on 48 patches, with and without 300 of SwAV before them
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from _report import Row, parser, print_table
from _training import FOLDERS, TESTING, TRAINING, binned_stacks, write_source

from cristae.training import TrainingSettings, least_sure, load_model, predict, pretrain, score_model, train

TARGETS = {"epfl": 0.88, "vnc": 0.80, "sbem": 0.80}
PATCH = 224
# What the crowd is shown, 224 pixels, once binned.
SUBJECT = 112


class Study:
    def __init__(self, folder: Path, *, quick: bool) -> None:
        self.folder, self.quick = folder, quick
        self.pool: list[tuple[str, tuple[np.ndarray, np.ndarray]]] = []
        random = np.random.default_rng(0)
        for name in FOLDERS:
            pairs = list(zip(*binned_stacks(name), strict=True))
            write_source(folder / "train" / name, pairs[TRAINING])
            write_source(folder / "test" / name, pairs[TESTING])
            patches = [_patch(pairs[TRAINING], PATCH, random) for _ in range(64)]
            self.pool += [(name, _patch(pairs[TRAINING], SUBJECT, random)) for _ in range(100)]
            write_source(folder / "patches" / name, patches)
            write_source(folder / "few" / name, patches[:16])

    def settings(self, *, steps: int | None = None, **more: Any) -> TrainingSettings:
        return TrainingSettings(preset="compact", iterations=2 if self.quick else steps, **more)

    def joint(self) -> Iterator[Row]:
        card = train(self.folder / "train", self.folder / "joint", self.settings(minutes=10))
        yield "steps in 10 minutes", f"{card.steps} ({card.device})", "", None
        for name, score in score_model(
            load_model(self.folder / "joint"), self.folder / "test"
        ).sources.items():
            for measure, figure in (("IoU", score.iou), ("F1@50", score.f1_50)):
                yield (
                    f"10 minutes on all three: {name}, {measure}",
                    f"{figure:.3f}",
                    f">= {TARGETS[name]}",
                    figure >= TARGETS[name],
                )

    def transfer(self) -> Iterator[Row]:
        unseen = []
        for name in FOLDERS:
            others, general, tuned = (
                self.folder / f"{part}-{name}" for part in ("without", "general", "tuned")
            )
            shutil.copytree(self.folder / "train", others, ignore=shutil.ignore_patterns(name))
            train(others, general, self.settings(steps=1500, generalise=True, size="medium"))
            unseen.append(self._iou(general, name))
            yield f"trained on the other two: {name}, IoU", f"{unseen[-1]:.3f}", "", None
            train(self.folder / "patches" / name, tuned, self.settings(minutes=3), start_from=general)
            iou = self._iou(tuned, name)
            yield f"then 3 minutes on 64 patches: {name}, IoU", f"{iou:.3f}", ">= 0.8", iou >= 0.8
        mean = float(np.mean(unseen))
        yield "trained on the other two: mean IoU", f"{mean:.3f}", ">= 0.6", mean >= 0.6

    def choice(self) -> Iterator[Row]:
        sources = [source for source, _ in self.pool]
        for seed in (1, 2):
            random = np.random.default_rng(seed)
            # With made-up uncertainties, the same rule draws at random with the same balance.
            first = least_sure(random.random(len(sources)), sources, 12)
            model = load_model(self._train_on(first, 100))
            rest = [index for index in range(len(sources)) if index not in first]
            figures = []
            for doubts in (
                [predict(self.pool[index][1][0], model).uncertainty for index in rest],
                random.random(len(rest)),
            ):
                chosen = [rest[n] for n in least_sure(doubts, [sources[index] for index in rest], 36)]
                figures.append(self._mean_iou(self._train_on(first + chosen, 200)))
            yield (
                f"mean IoU, least sure and random patches, draw {seed}",
                "{:.3f}, {:.3f}".format(*figures),
                "",
                None,
            )

    def swav(self) -> Iterator[Row]:
        for start, pretrained in (("scratch", False), ("ImageNet", True)):
            encoder, model = self.folder / "encoder", self.folder / "model"
            pretrain(self.folder / "patches", encoder, self.settings(steps=300, pretrained=pretrained))
            figures = []
            for start_from in (None, encoder):
                train(
                    self.folder / "few",
                    model,
                    self.settings(steps=150, pretrained=pretrained),
                    start_from=start_from,
                )
                figures.append(self._mean_iou(model))
            yield f"mean IoU from {start}, without and with SwAV", "{:.3f}, {:.3f}".format(*figures), "", None

    def _train_on(self, chosen: list[int], steps: int) -> Path:
        data = Path(tempfile.mkdtemp(dir=self.folder))
        for name in FOLDERS:
            write_source(
                data / name, [self.pool[index][1] for index in chosen if self.pool[index][0] == name]
            )
        train(data, self.folder / "model", self.settings(steps=steps, scale=1))
        return self.folder / "model"

    def _mean_iou(self, model: Path) -> float:
        return float(np.mean([self._iou(model, name) for name in FOLDERS]))

    def _iou(self, model: Path, name: str) -> float:
        return score_model(load_model(model), self.folder / "test" / name).overall.iou


def _patch(
    pairs: list[tuple[np.ndarray, np.ndarray]], side: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    image, mask = pairs[random.integers(len(pairs))]
    box = tuple(slice(start, start + side) for start in random.integers(np.array(image.shape) - side + 1))
    return image[box], mask[box]


def main() -> None:
    arguments = parser(__doc__, ["joint", "transfer", "choice", "swav"]).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        study = Study(Path(folder), quick=arguments.quick)
        print_table(row for name in arguments.rows for row in getattr(study, name)())


if __name__ == "__main__":
    main()
