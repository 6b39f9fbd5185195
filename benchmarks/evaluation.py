"""Evaluation beside stardist's matcher on the UroCell labels, and its memory on larger volumes.

The predictions are simulated: the true labels, with objects shifted, dropped, merged, cut and invented.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from _report import DATA, Row, parser, print_table

from cristae.evaluation import compare, report
from cristae.imaging import Volume, open_labels, write_labels
from cristae.imaging.volume import Box

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.perturbing import perturbed

FILES = sorted((DATA / "em" / "urocell").glob("*/*.nii.gz"))
# A child's own high-water mark; getrusage would report this larger process's, which it inherits.
PEAK = """
import re, sys
from cristae.cli import main
main(sys.argv[1:], standalone_mode=False)
print(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""


def timed(work: Callable, *arguments: object, **options: object) -> tuple[float, object]:
    started = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - started, result


def our_counts(truth: np.ndarray, predicted: np.ndarray, **options: object) -> list[tuple[int, int, int]]:
    with compare(truth, predicted, **options) as compared:
        scores = report([compared.tally]).overall
    return [
        (scores.matched_objects_50, scores.false_objects_50, scores.missed_objects_50),
        (scores.matched_objects_75, scores.false_objects_75, scores.missed_objects_75),
    ]


def stardist_rows(quick: bool) -> Iterator[Row]:
    from stardist.matching import matching

    ours = theirs = with_lengths = 0.0
    agreed = []
    for file in FILES[:1] if quick else FILES:
        truth = np.ascontiguousarray(open_labels(file)[:])
        matching(truth[:2], truth[:2])  # compiles its loop
        for seed in range(1 if quick else 2):
            predicted = perturbed(truth, seed)
            our_seconds, counts = timed(our_counts, truth, predicted)
            their_seconds, results = timed(matching, truth, predicted, thresh=(0.5, 0.75))
            ours, theirs = ours + our_seconds, theirs + their_seconds
            agreed.append(counts == [(one.tp, one.fp, one.fn) for one in results])
        if file == FILES[0]:
            with_lengths = timed(our_counts, truth, predicted, voxel_size_nm=(16, 16, 16))[0]
    count = len(agreed)
    yield "Counts equal to stardist's, at IoU 0.5 and 0.75", f"{sum(agreed)} of {count}", "all", all(agreed)
    figure = f"{ours / count:.3f} s against {theirs / count:.3f} s"
    yield "Every score of a 256³ pair, against stardist's matching", figure, "no slower", ours <= theirs
    yield "The same by cable length too, on the first volume", f"{with_lengths:.2f} s", "", None


class Repeated(Volume):
    """Copies of a volume along z, each with labels of its own, or as one binary mask."""

    def __init__(self, labels: np.ndarray, copies: int, *, binary: bool) -> None:
        super().__init__((copies * len(labels), *labels.shape[1:]), np.int32, voxel_size_nm=(16, 16, 16))
        self._labels, self._binary, self._largest = labels, binary, int(labels.max())

    def _read(self, box: Box) -> np.ndarray:
        copy, z = np.divmod(np.arange(box[0].start, box[0].stop), len(self._labels))
        block = self._labels[z, box[1], box[2]]
        return block > 0 if self._binary else (block + self._largest * copy[:, None, None]) * (block > 0)


def memory_rows(quick: bool) -> Iterator[Row]:
    truth = np.ascontiguousarray(open_labels(FILES[0])[:128])
    predicted, peaks = perturbed(truth, 0), []
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "truth.zarr"), Path(folder, "prediction.zarr")
        for copies in (1, 2) if quick else (2, 10):
            write_labels(paths[0], Repeated(truth, copies, binary=True))
            write_labels(paths[1], Repeated(predicted, copies, binary=False))
            command = [sys.executable, "-c", PEAK, "evaluate", *paths, "--worst", "20"]
            seconds, run = timed(subprocess.run, command, capture_output=True, text=True, check=True)
            peaks.append(int(run.stdout.split()[-1]) / 1024)
            measure = f"cristae evaluate, binary truth, {copies * truth.size / 1e6:.0f} million voxels"
            yield measure, f"{peaks[-1]:.0f} MB at most, {seconds:.1f} s", "", None
    growth = peaks[1] / peaks[0]
    yield "Memory of the larger over the smaller", f"{growth:.2f}", "under 1.25", growth < 1.25


ROWS = {"stardist": stardist_rows, "memory": memory_rows}

if __name__ == "__main__":
    options = parser(__doc__, list(ROWS)).parse_args()
    print_table(row for name in options.rows for row in ROWS[name](options.quick))
