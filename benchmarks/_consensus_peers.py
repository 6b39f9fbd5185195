"""Other ways to merge outlines. Those whose requirements clash with ours get their own environment."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from _consensus_crowds import marks_of
from empanada.array_utils import numpy_fill_instances, rle_encode
from empanada.consensus import merge_objects_from_trackers
from empanada.inference.tracker import InstanceTracker
from skimage.draw import polygon

from cristae.consensus import Answer, Subject, draw_outlines
from cristae.instances import connected_instances

_ENVIRONMENT = Path(__file__).parents[1] / "build" / "consensus-peers"
_REQUIREMENTS = ["crowd-kit==1.4.2", "panoptes-aggregation==5.3.1"]

Masks = dict[str, np.ndarray]


def empanada_consensus(subject: Subject) -> np.ndarray:
    trackers = []
    for answer in subject.answers:
        tracker = InstanceTracker(1, 100_000, (1, *subject.shape), "xy")
        for label, outline in enumerate(answer.outlines, start=1):
            y, x = polygon(outline[:, 1] - 0.5, outline[:, 0] - 0.5, subject.shape)
            if len(y):
                starts, runs = rle_encode(y * subject.shape[1] + x)
                box = (0, y.min(), x.min(), 1, y.max() + 1, x.max() + 1)
                tracker.instances[label] = {"box": box, "starts": starts, "runs": runs}
        trackers.append(tracker)
    merged = merge_objects_from_trackers(trackers, pixel_vote_thr=(len(trackers) + 1) // 2)
    return numpy_fill_instances(np.zeros(subject.shape, np.int32), merged)


def pixel_vote(subject: Subject) -> np.ndarray:
    masks = _binary_masks(subject)
    return connected_instances(2 * masks.sum(axis=0) >= len(masks))


def isolated_peers(subjects: list[Subject]) -> dict[str, Masks]:
    """crowd-kit's methods, then connected components; and Zooniverse's reducer at two cluster sizes."""
    with tempfile.TemporaryDirectory(prefix="cristae-peers-") as name:
        folder = Path(name)
        for subject in subjects:
            np.savez_compressed(folder / f"{subject.id}.npz", masks=_binary_masks(subject))
            marks = [marks_of(answer.outlines) for answer in subject.answers]
            (folder / f"{subject.id}.json").write_text(json.dumps(marks))
        subprocess.run([_python(), Path(__file__).with_name("_consensus_isolated.py"), folder], check=True)
        results: dict[str, Masks] = {}
        for subject in subjects:
            for method, mask in np.load(folder / f"{subject.id}.npz").items():
                results.setdefault(method, {})[subject.id] = connected_instances(mask)
            for method, polygons in json.loads((folder / f"{subject.id}.json").read_text()).items():
                answer = Answer(
                    "", subject.id, method, tuple(np.array(each, np.float32) for each in polygons)
                )
                results.setdefault(method, {})[subject.id] = draw_outlines(answer, subject.shape)
    return results


def _binary_masks(subject: Subject) -> np.ndarray:
    return np.array([draw_outlines(answer, subject.shape) > 0 for answer in subject.answers])


def _python() -> Path:
    python, ready = _ENVIRONMENT / "bin" / "python", _ENVIRONMENT / "installed"
    if not ready.exists():
        print(f"Installing {' and '.join(_REQUIREMENTS)} in {_ENVIRONMENT}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", _ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *_REQUIREMENTS], check=True)
        ready.touch()
    return python
