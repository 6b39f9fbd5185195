"""What the model needs to know about a crowd's outlines: a few numbers each, so any crowd fits in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from cristae.consensus.drawing import Drawing
from cristae.consensus.indexing import group_pairs, maxima, sums
from cristae.consensus.regions import BOTTOM, Regions, overlapping_pairs
from cristae.consensus.weighted.sites import find_sites

_KNOWN_IOU = 0.35
# Columns that hold row numbers, and a column of the table that they point into.
_REFERENCES = {
    "answer_subject": "subject_area",
    "site_subject": "subject_area",
    "outline_answer": "answer_subject",
    "outline_site": "site_subject",
    "link_whole": "site_subject",
    "link_part": "site_subject",
}


@dataclass(frozen=True)
class Evidence:
    """Tables of subjects, answers, outlines, sites and links. Lengths are in pixels as shown."""

    subject_area: np.ndarray
    answer_subject: np.ndarray
    answer_person: np.ndarray
    outline_answer: np.ndarray
    outline_site: np.ndarray
    outline_area: np.ndarray
    outline_centre: np.ndarray
    site_subject: np.ndarray
    site_area: np.ndarray
    site_perimeter: np.ndarray
    site_elongation: np.ndarray
    site_at_border: np.ndarray
    site_cohesion: np.ndarray
    """The mean IoU between the site's outlines; 1 for a single outline."""
    site_known_iou: np.ndarray
    """The mean IoU of its outlines with the nearest object of a known mask; NaN without a known mask."""
    site_known_area: np.ndarray
    link_whole: np.ndarray
    link_part: np.ndarray

    @property
    def subjects(self) -> int:
        return len(self.subject_area)

    @property
    def sites(self) -> int:
        return len(self.site_subject)

    @property
    def known_real(self) -> np.ndarray:
        return self.site_known_iou >= _KNOWN_IOU

    @property
    def known_false(self) -> np.ndarray:
        return self.site_known_iou < _KNOWN_IOU


def gather(drawing: Drawing) -> Evidence:
    """Everyone is person 0 until `answer_person` is replaced by their numbers in a model."""
    site_of, wholes, parts = find_sites(drawing)
    sizes = np.bincount(site_of)
    count, outlines, pairs = len(sizes), drawing.outlines, drawing.pairs

    def mean(values: np.ndarray) -> np.ndarray:
        return (sums(site_of, values, count) / sizes).astype(np.float32)

    shapes = drawing.shapes
    zooms = drawing.zooms[drawing.answer_of]
    areas = (
        outlines.areas + np.clip(drawing.bulges, -0.1 * outlines.areas, 0.25 * outlines.areas)
    ) * zooms**2
    # A scribbled or mostly off-image line is far longer than the edge of what it encloses.
    box_perimeters = 2 * (outlines.boxes[:, BOTTOM:] - outlines.boxes[:, :BOTTOM]).sum(axis=1)
    perimeters = np.minimum(drawing.perimeters, box_perimeters)
    centres, elongations = outlines.moments()
    margins = np.minimum(outlines.boxes[:, :BOTTOM], shapes[drawing.subject_of] - outlines.boxes[:, BOTTOM:])
    within = site_of[pairs.first] == site_of[pairs.second]
    ious = sums(site_of[pairs.first[within]], pairs.ious[within], count)
    known_ious, known_areas = np.full((2, count), np.nan, np.float32)
    if drawing.known:
        _compare_with_known(drawing, site_of, known_ious, known_areas)
    subject_zooms = maxima(drawing.subject_of_answer, drawing.zooms, len(shapes))
    return Evidence(
        subject_area=shapes.prod(axis=1) * subject_zooms**2,
        answer_subject=drawing.subject_of_answer,
        answer_person=np.zeros_like(drawing.subject_of_answer),
        outline_answer=drawing.answer_of.astype(np.int32),
        outline_site=site_of.astype(np.int32),
        outline_area=areas.astype(np.float32),
        outline_centre=(centres * zooms[:, None]).astype(np.float32),
        site_subject=maxima(site_of, drawing.subject_of, count),
        site_area=mean(areas),
        site_perimeter=mean(perimeters * zooms),
        site_elongation=mean(elongations),
        site_at_border=mean(margins.min(axis=1) <= 1) >= 0.5,
        site_cohesion=np.where(sizes > 1, 2 * ious / np.maximum(sizes * (sizes - 1), 1), 1).astype(
            np.float32
        ),
        site_known_iou=known_ious,
        site_known_area=known_areas * mean(zooms) ** 2,
        link_whole=wholes,
        link_part=parts,
    )


def combine(pieces: Iterable[Evidence]) -> Evidence | None:
    """Lay the tables of several groups of subjects end to end, without holding them twice."""
    columns = {column.name: bytearray() for column in fields(Evidence)}
    rows = dict.fromkeys(_REFERENCES.values(), 0)
    piece = None
    for piece in pieces:
        for name, data in columns.items():
            values = getattr(piece, name)
            data += (values + rows[_REFERENCES[name]] if name in _REFERENCES else values).tobytes()
        rows = {name: count + len(getattr(piece, name)) for name, count in rows.items()}
    if piece is None:
        return None
    like = vars(piece)
    return Evidence(
        **{
            name: np.frombuffer(data, like[name].dtype).reshape(-1, *like[name].shape[1:])
            for name, data in columns.items()
        }
    )


def _compare_with_known(drawing: Drawing, site_of: np.ndarray, ious: np.ndarray, areas: np.ndarray) -> None:
    known = drawing.known
    ious[site_of[np.isin(drawing.subject_of, list(known))]] = 0
    both = Regions.join([drawing.outlines, *known.values()])
    subjects = np.concatenate(
        [drawing.subject_of, np.repeat(list(known), [len(each) for each in known.values()])]
    )
    pairs = overlapping_pairs(both, subjects, (np.arange(len(both)) < len(site_of)).astype(np.int64))
    sites, objects, position = group_pairs(site_of[pairs.first], pairs.second)
    means = sums(position, pairs.ious, len(sites)) / np.bincount(site_of)[sites]
    best = means == maxima(sites, means, len(ious))[sites]
    ious[sites[best]], areas[sites[best]] = means[best], both.areas[objects[best]]
