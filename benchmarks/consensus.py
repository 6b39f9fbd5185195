"""How good the consensus is, on simulated crowds over real labels. The figures are deterministic.

reference  every target, on the two reference crowds, against the authors' script (under a minute)
others     the same on five crowds with other habits, against `--method paper` (about three minutes)
reducer    agreement with Zooniverse's own reducer on a real export (seconds)
peers      a pixel vote, empanada-napari, crowd-kit and panoptes-aggregation on 50 subjects (four minutes)
"""

import csv
import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from _consensus_crowds import PEOPLE_PER_SUBJECT, Crowd, other_crowds, reference_crowd, touching_crowd
from _report import DATA, Row, parser, print_table

from cristae.consensus import (
    Answer,
    Candidate,
    Consensus,
    CrowdModel,
    Subject,
    draw_outlines,
    fit_crowd,
    merge_crowd,
    should_retire,
)
from cristae.consensus.exports import ExportReport
from cristae.consensus.folder import merge_export
from cristae.instances import match, overlap_table
from cristae.instances.matching import f1_score

REFIT_EVERY = 100
Results = dict[str, Consensus]


@dataclass(frozen=True)
class Quality:
    f1_50: float
    f1_75: float
    false: int
    missed: int

    @property
    def errors(self) -> int:
        return self.false + self.missed

    def __str__(self) -> str:
        return f"F1@50 {self.f1_50:.3f}, F1@75 {self.f1_75:.3f}, {self.false} + {self.missed}"


# What volume-em/zooniverse-tools scores on the reference crowds, as recorded with them.
SCRIPT = {"students": Quality(0.853, 0.655, 93, 310), "public": Quality(0.798, 0.532, 269, 347)}


def quality(crowd: Crowd, masks: dict[str, np.ndarray]) -> Quality:
    tables = [overlap_table(truth, masks[key]) for key, truth in crowd.truths.items()]
    at_50, at_75 = (
        np.sum([(found.tp, found.fp, found.fn) for found in (match(table, iou) for table in tables)], axis=0)
        for iou in (0.5, 0.75)
    )
    return Quality(f1_score(*at_50), f1_score(*at_75), *at_50[1:].tolist())


def masks_of(results: Results) -> dict[str, np.ndarray]:
    return {key: result.labels for key, result in results.items()}


def merged(subjects: list[Subject], method: str = "weighted") -> Results:
    return merge_crowd(subjects, method=method).subjects


def replay(crowd: Crowd) -> list[Subject]:
    """Take answers in time order until each subject retires, refitting on what has arrived so far."""
    subjects: dict[str, Subject] = {}
    model, retired, taken = CrowdModel(), set(), 0
    for answer in crowd.answers:
        key = answer.subject_id
        if key in retired:
            continue
        subjects.setdefault(key, Subject(key, [], crowd.truths[key].shape)).answers.append(answer)
        taken += 1
        if taken % REFIT_EVERY == 0:
            model = fit_crowd(subjects.values())
        if should_retire(subjects[key], model, limit=PEOPLE_PER_SUBJECT):
            retired.add(key)
    return list(subjects.values())


def found_by(candidate: Candidate, truth: np.ndarray) -> list[int]:
    """The true object, if any, that accepting this candidate would match."""
    labels = np.zeros(truth.shape, np.int32)
    labels[candidate.top :, candidate.left :][: candidate.mask.shape[0], : candidate.mask.shape[1]] = (
        candidate.mask
    )
    return match(overlap_table(truth, labels)).pairs[:, 0].tolist()


def calibration_error(forecasts: list[tuple[float, bool]]) -> float:
    """The gap between probability and outcome in ten equal bins, weighted by their counts."""
    probabilities, outcomes = np.array(forecasts).T
    bins = np.minimum(probabilities * 10, 9).astype(int)
    return np.abs(np.bincount(bins, probabilities - outcomes)).sum() / len(forecasts)


def proofreading_rows(crowd: Crowd, results: Results, paper: Results) -> Iterator[Row]:
    errors, objects, candidates, within_reach = {}, [], [], []
    for key, truth in crowd.truths.items():
        matching = match(overlap_table(truth, results[key].labels))
        errors[key] = matching.fp + matching.fn
        objects += [(each.probability, each.label not in matching.false_ids) for each in results[key].objects]
        reachable = set(matching.pairs[:, 0].tolist())
        for candidate in results[key].candidates:
            found = found_by(candidate, truth)
            # A piece of an object that the mask already has is no new object.
            candidates.append((candidate.probability, np.isin(found, matching.missed_ids).any()))
            reachable.update(found)
        within_reach += [
            label in reachable for label in match(overlap_table(truth, paper[key].labels)).missed_ids
        ]

    by_doubt, by_strength = (
        sum(errors[key] for key in sorted(errors, key=order)[: len(errors) // 4])
        / max(sum(errors.values()), 1)
        for order in (lambda key: -results[key].doubt, lambda key: results[key].strength)
    )
    figure = f"{by_doubt:.0%} by doubt, {by_strength:.0%} by strength"
    yield "  errors in the first quarter of the queue", figure, "+10 points", by_doubt - by_strength >= 0.1
    for name, forecasts in (("objects", objects), ("objects and candidates", objects + candidates)):
        error = calibration_error(forecasts)
        yield f"  calibration error, {name}", f"{error:.3f}", "< 0.05", error < 0.05
    share = np.mean(within_reach)
    yield "  the paper's misses in our mask or one click away", f"{share:.0%}", ">= 80%", share >= 0.8


def target_rows(crowd: Crowd, script: Quality | None) -> Iterator[Row]:
    paper, weighted = merged(crowd.subjects(), "paper"), merged(crowd.subjects())
    published, ours = quality(crowd, masks_of(paper)), quality(crowd, masks_of(weighted))
    bar = script or published
    yield f"{crowd.name}, {len(crowd.truths)} subjects", "", "", None
    if script:
        yield (
            "  paper",
            str(published),
            f">= {script.f1_50 - 0.02:.3f}",
            published.f1_50 >= script.f1_50 - 0.02,
        )
    else:
        yield "  paper", str(published), "", None
    yield "  weighted: false + missed", str(ours), f"<= {bar.errors // 2}", ours.errors <= bar.errors / 2
    # No method can gain 0.2 on a score above 0.8.
    wanted = bar.f1_75 + 0.2
    yield (
        "  weighted: F1@75",
        f"{ours.f1_75:.3f}",
        *((f">= {wanted:.3f}", ours.f1_75 >= wanted) if wanted < 1 else ("", None)),
    )
    four = quality(crowd, masks_of(merged(crowd.subjects(first=4))))
    yield "  first four annotators", str(four), f"<= {bar.errors * 3 // 4}", four.errors <= 0.75 * bar.errors
    kept = replay(crowd)
    used, early = np.mean([len(each.answers) for each in kept]), quality(crowd, masks_of(merged(kept)))
    yield "  early retirement: classifications a subject", f"{used:.2f}", "<= 3.3", used <= 3.3
    yield "  early retirement: F1@50", str(early), f">= {bar.f1_50:.3f}", early.f1_50 >= bar.f1_50
    yield from proofreading_rows(crowd, weighted, paper)


def reducer_rows() -> Iterator[Row]:
    folder = DATA / "zooniverse" / "new-front-end"
    csv.field_size_limit(2**26)
    with (folder / "official-median-reduction.csv").open(newline="") as file:
        reductions = list(csv.DictReader(file))
    for method in ("weighted", "paper"):
        with tempfile.TemporaryDirectory(prefix="cristae-consensus-") as out:
            merge_export(folder / "classifications.csv", Path(out), ExportReport(), method=method)
            ious = []
            for row in reductions:
                columns = [name for name, cell in row.items() if name.endswith("clusters_x") and cell]
                polygons = [
                    np.column_stack(corners).astype(np.float32)
                    for name in columns
                    for corners in zip(json.loads(row[name]), json.loads(row[f"{name[:-1]}y"]), strict=True)
                ]
                ours = tifffile.imread(Path(out) / "masks" / f"{row['subject_id']}.tiff")
                theirs = draw_outlines(Answer("", "", "", tuple(polygons)), ours.shape)
                ious.append(overlap_table(theirs, ours).foreground_iou)
        median = np.median(ious)
        yield f"median IoU with Zooniverse's reducer, {method}", f"{median:.3f}", ">= 0.85", median >= 0.85


def peer_rows(crowd: Crowd) -> Iterator[Row]:
    from _consensus_peers import empanada_consensus, isolated_peers, pixel_vote

    subjects = crowd.subjects()
    yield f"{crowd.name}, {len(subjects)} subjects", "", "", None
    methods = {method: masks_of(merged(subjects, method)) for method in ("weighted", "paper")}
    methods["pixel vote"] = {subject.id: pixel_vote(subject) for subject in subjects}
    methods["empanada-napari"] = {subject.id: empanada_consensus(subject) for subject in subjects}
    for name, masks in (methods | isolated_peers(subjects)).items():
        yield f"  {name}", str(quality(crowd, masks)), "", None


def rows(wanted: list[str], quick: bool) -> Iterator[Row]:
    for name, script in SCRIPT.items() if "reference" in wanted else []:
        yield from target_rows(reference_crowd(name, 10 if quick else None), None if quick else script)
    for crowd in other_crowds(10 if quick else 200) if "others" in wanted else []:
        yield from target_rows(crowd, None)
    if "reducer" in wanted:
        yield from reducer_rows()
    if "peers" in wanted:
        count = 5 if quick else 50
        for crowd in (*(reference_crowd(name, count) for name in SCRIPT), touching_crowd(count)):
            yield from peer_rows(crowd)


if __name__ == "__main__":
    options = parser(__doc__, ["reference", "others", "reducer", "peers"]).parse_args()
    print_table(rows(options.rows, options.quick))
