"""The files of a release. Its folder holds only source folders; all else is a file in the root.

empanada takes every subfolder for a source, and pairs images with masks by their places in two unsorted
listings. So both folders get the same names, in the same order, and nothing else.
"""

MANIFEST = "manifest.json"
DATA_CARD = "README.md"
LORENZ_CURVE = "lorenz.svg"
METADATA_SHEET = "metadata.csv"
ARCHIVE_METADATA = "bioimage-archive.yaml"


def coco_file(use: str | None = None) -> str:
    return f"coco-{use}.json" if use else "coco.json"
