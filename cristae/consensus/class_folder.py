"""From a Zooniverse export with a tool for each class to a folder of masks and tables."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cristae.consensus.classes import ClassConsensus, draw_classes, fit_classes, merge_classes
from cristae.consensus.exports import ExportReport, ToolClasses
from cristae.consensus.exports.reader import read_packed
from cristae.consensus.folder import OBJECT_COLUMNS, SUBJECT_COLUMNS, Summary
from cristae.consensus.results import file_stem, require_only_results, result_table
from cristae.consensus.spool import spool_subjects
from cristae.consensus.subjects import Consensus, Subject, first_answers
from cristae.files import staged
from cristae.imaging import write_labels
from cristae.imaging.cem import mask_folders, write_classes
from cristae.instances.by_class import class_of, pairwise_confusion
from cristae.instances.classes import (
    CLASS_STRIDE,
    Classes,
    class_confusion,
    class_ious,
    class_map,
    classes_to_json,
    mean_iou,
    split_classes,
)
from cristae.instances.matching import f1_score
from cristae.progress import Progress, portion, silent


@dataclass(frozen=True)
class ClassSummary(Summary):
    """`confusion` and the IoUs compare each annotator with every other who saw the same subject."""

    classes: list[dict[str, str]]
    confusion: list[list[int]]
    class_ious: list[float | None]
    mean_iou: float | None


def merge_export_by_class(
    export: Path,
    folder: Path,
    report: ExportReport,
    *,
    classes: Classes,
    method: str,
    workflow: str | None = None,
    progress: Progress = silent,
) -> ClassSummary:
    """`merge_export` with a mask folder for each class, named as in a release."""
    folder = folder.resolve()
    require_only_results(folder)
    with staged(folder) as draft, tempfile.TemporaryFile(dir=draft.parent) as spool:
        answers = read_packed(export, report, workflow, portion(progress, 0, 0.3), tools=ToolClasses(classes))
        spooled, guessed = spool_subjects(answers, spool, report)
        subjects = {one.id: Subject(one.id, one.answers, one.shape, classes=classes) for one in spooled}
        model = fit_classes(subjects.values(), progress=portion(progress, 0.3, 0.6))
        for name in mask_folders(classes):
            (draft / name).mkdir(parents=True)
        write_classes(draft, classes)
        tally = _Tally(classes)
        results = merge_classes(subjects.values(), model, method=method)
        _write_results(draft, results, subjects, tally, portion(progress, 0.6, 1))
        tally.write(draft)
    return ClassSummary(
        subjects=len(subjects),
        annotators=len(tally.counts),
        classifications=sum(int(counts[0]) for counts in tally.counts.values()),
        objects=tally.objects,
        guessed_sizes=guessed,
        classes=classes_to_json(classes),
        confusion=tally.between.tolist(),
        class_ious=class_ious(tally.between),
        mean_iou=mean_iou(tally.between) if tally.between.any() else None,
    )


class _Tally:
    def __init__(self, classes: Classes) -> None:
        self.classes, self.objects = classes, 0
        self.between = np.zeros((len(classes) + 1,) * 2, np.int64)
        self.counts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(4, np.int64))
        """Each person's subjects, and their matched, false and missed objects."""
        self._confusions: dict[str, np.ndarray] = defaultdict(lambda: np.zeros_like(self.between))

    def add(self, subject: Subject, result: Consensus | ClassConsensus) -> None:
        labels, maps = result.labels, []
        for answer in first_answers(subject.answers):
            drawn = draw_classes(answer, subject.shape, self.classes)
            self.counts[answer.annotator] += (1, *result.agreement[answer.annotator])
            self._confusions[answer.annotator] += class_confusion(labels, drawn, self.classes)
            maps.append(class_map(drawn, self.classes))
        self.between += pairwise_confusion(maps, len(self.classes))

    def write(self, folder: Path) -> None:
        with result_table(folder / "annotators.csv", ("annotator", "subjects", "f1", "mean_iou")) as add:
            for name in sorted(self.counts):
                subjects, *objects = self.counts[name].tolist()
                add(name, subjects, f1_score(*objects), mean_iou(self._confusions[name]))
        names = ["background", *(label_class.name for label_class in self.classes)]
        with result_table(folder / "confusion.csv", ("one_said", "another_said", "pixels")) as add:
            for (row, column), pixels in np.ndenumerate(self.between):
                add(names[row], names[column], int(pixels))


def _write_results(
    folder: Path,
    results: Iterable[Consensus | ClassConsensus],
    subjects: dict[str, Subject],
    tally: _Tally,
    progress: Progress,
) -> None:
    classes = tally.classes
    with (
        result_table(folder / "subjects.csv", SUBJECT_COLUMNS) as add_subject,
        result_table(folder / "objects.csv", (*OBJECT_COLUMNS, "class")) as add_object,
    ):
        for done, result in enumerate(results):
            progress(done / len(subjects), f"Merged {done:,} of {len(subjects):,} subjects")
            for name, layer in zip(mask_folders(classes), split_classes(result.labels, classes), strict=True):
                write_labels(folder / name / f"{file_stem(result.subject_id)}.tiff", layer)
            classed = [(found, classes[class_of(found.label, classes)]) for found in result.objects]
            objects = [(found, of) for found, of in classed if not of.is_area]
            add_subject(result.subject_id, result.annotators, result.strength, result.doubt, len(objects))
            for found, of in objects:
                add_object(
                    result.subject_id, found.label % CLASS_STRIDE, found.probability, found.votes, of.name
                )
            tally.objects += len(objects)
            tally.add(subjects[result.subject_id], result)
