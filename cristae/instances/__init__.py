"""Label arrays: int32, 0 for background, one value for each object."""

from cristae.instances.associations import Association, associate, count_associations
from cristae.instances.codec import decode_labels, encode_labels, labels_from_runs, labels_to_runs
from cristae.instances.components import as_instances, connected_instances, count_objects
from cristae.instances.evaluation import Evaluation, evaluate
from cristae.instances.matching import Matching, match
from cristae.instances.overlap import Overlaps, overlap_table, overlap_table_of_blocks
from cristae.instances.stitching import stitch

__all__ = [
    "Association",
    "Evaluation",
    "Matching",
    "Overlaps",
    "as_instances",
    "associate",
    "connected_instances",
    "count_associations",
    "count_objects",
    "decode_labels",
    "encode_labels",
    "evaluate",
    "labels_from_runs",
    "labels_to_runs",
    "match",
    "overlap_table",
    "overlap_table_of_blocks",
    "stitch",
]
