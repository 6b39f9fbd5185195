"""From a Zooniverse export to a folder of masks and tables."""

import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import astuple, dataclass, fields
from functools import partial
from itertools import chain, islice
from pathlib import Path

from cristae.consensus.exports import ExportReport
from cristae.consensus.exports.reader import read_packed
from cristae.consensus.packing import PackedAnswer
from cristae.consensus.parallel import in_processes, in_threads
from cristae.consensus.results import file_stem, require_only_results, result_table
from cristae.consensus.spool import spool_subjects
from cristae.consensus.subjects import Consensus
from cristae.files import staged
from cristae.progress import Progress, portion, silent

SUBJECT_COLUMNS = ("subject_id", "annotators", "strength", "doubt", "objects")
OBJECT_COLUMNS = ("subject_id", "label", "probability", "votes")


@dataclass(frozen=True)
class Summary:
    subjects: int
    annotators: int
    classifications: int
    objects: int
    guessed_sizes: list[str]
    """Subjects for which the export does not say how large the image was."""


def merge_export(
    export: Path,
    folder: Path,
    report: ExportReport,
    *,
    method: str,
    workflow: str | None = None,
    progress: Progress = silent,
) -> Summary:
    """Write the whole folder or, on any failure, leave what was there."""
    folder = folder.resolve()
    require_only_results(folder)
    with (
        staged(folder) as draft,
        tempfile.TemporaryFile(dir=draft.parent) as spool,
        tempfile.TemporaryFile(dir=draft.parent) as scratch,
    ):
        answers = read_packed(
            export, report, workflow, portion(progress, 0, 0.5), in_processes, for_merging=True
        )
        subjects, guessed = spool_subjects(_while_loading(answers, method), spool, report)
        from cristae.consensus.merging import fit_and_merge, score_annotators
        from cristae.consensus.model import Skill

        model, groups = fit_and_merge(subjects, scratch, method=method, progress=portion(progress, 0.5, 1))
        (draft / "masks").mkdir(parents=True)
        counts: list[int] = []
        with closing(in_threads(partial(_write_masks, draft / "masks"), groups)) as written:
            scores = score_annotators(_tabulated(chain.from_iterable(written), draft, counts))
        columns = ("annotator", "subjects", "f1", *(column.name for column in fields(Skill)[1:]))
        with result_table(draft / "annotators.csv", columns) as add_annotator:
            for name, score in scores.items():
                add_annotator(name, score.subjects, score.f1, *astuple(model.skills[name])[1:])
    classifications = sum(score.subjects for score in scores.values())
    return Summary(len(subjects), len(scores), classifications, sum(counts), guessed)


def _while_loading(answers: Iterator[PackedAnswer], method: str) -> Iterator[PackedAnswer]:
    """Load the compiled code, which takes over a second, while the export is still being read."""

    def load() -> None:
        from cristae.consensus.warm import warm_up

        warm_up([method], labels=False)

    # By the first answer any readers have been forked, which would be unsafe beside a running thread.
    yield from islice(answers, 1)
    with ThreadPoolExecutor(1) as background:
        loading = background.submit(load)
        yield from answers
        loading.result()


def _write_masks(folder: Path, results: list[Consensus]) -> list[Consensus]:
    from cristae.consensus.tiffs import mask_tiff

    for result in results:
        (folder / f"{file_stem(result.subject_id)}.tiff").write_bytes(mask_tiff(result))
    return results


def _tabulated(results: Iterable[Consensus], folder: Path, counts: list[int]) -> Iterator[Consensus]:
    """Pass each result on once it is in the tables, noting its number of objects in `counts`."""
    with (
        result_table(folder / "subjects.csv", SUBJECT_COLUMNS) as add_subject,
        result_table(folder / "objects.csv", OBJECT_COLUMNS) as add_object,
    ):
        for result in results:
            counts.append(len(result.objects))
            add_subject(result.subject_id, result.annotators, result.strength, result.doubt, counts[-1])
            for found in result.objects:
                add_object(result.subject_id, found.label, found.probability, found.votes)
            yield result
