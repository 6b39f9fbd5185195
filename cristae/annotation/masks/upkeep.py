import struct
import zlib
from collections.abc import Iterator

from cristae.annotation.masks.models import MaskVersion


def problems() -> Iterator[str]:
    """Deflated data ends in a checksum, so a mask that decodes is whole."""
    for mask in MaskVersion.objects.only("subject_id", "number", "data").iterator(500):
        try:
            _ = mask.labels
        except (ValueError, struct.error, zlib.error) as error:
            yield f"The mask cannot be read: {error} ({mask})"
