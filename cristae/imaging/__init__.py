"""Files to volumes, and volumes to patches and flipbooks."""

from cristae.imaging.archives import extract_zip
from cristae.imaging.cem import cem_name
from cristae.imaging.channels import ChoiceNeededError
from cristae.imaging.collection import Collection, open_collection
from cristae.imaging.inspection import SourceInfo, inspect_source
from cristae.imaging.labels import open_labels
from cristae.imaging.opening import open_volume
from cristae.imaging.patches import (
    Region,
    encode_jpeg,
    encode_png,
    read_flipbook,
    read_label_patch,
    read_patch,
    render_for_volunteers,
    shown_shape,
)
from cristae.imaging.synthetic import synthetic_volume
from cristae.imaging.volume import ArrayVolume, Volume
from cristae.imaging.window import Window, estimate_window
from cristae.imaging.writing import level_shapes, open_level, write_labels, write_ome_zarr

__all__ = [
    "ArrayVolume",
    "ChoiceNeededError",
    "Collection",
    "Region",
    "SourceInfo",
    "Volume",
    "Window",
    "cem_name",
    "encode_jpeg",
    "encode_png",
    "estimate_window",
    "extract_zip",
    "inspect_source",
    "level_shapes",
    "open_collection",
    "open_labels",
    "open_level",
    "open_volume",
    "read_flipbook",
    "read_label_patch",
    "read_patch",
    "render_for_volunteers",
    "shown_shape",
    "synthetic_volume",
    "write_labels",
    "write_ome_zarr",
]
