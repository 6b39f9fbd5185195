"""Stored files, in a folder or an S3 bucket. Rows hold a relative key, so that a site can move.

Write with `storing`. Read with `stored_volume`, `stored_response` or `open_stored`, which take only what they
need, or with `fetched` where a library wants a path. `cristae check` knows a key by its field's name, which
ends in `storage_key`.
"""

from cristae.platform.storage.backend import StoredFile, uses_bucket
from cristae.platform.storage.deleting import delete_stored
from cristae.platform.storage.keys import key_beside, new_key, stored_path
from cristae.platform.storage.reading import (
    fetched,
    is_stored,
    open_stored,
    stored_files,
    stored_response,
    stored_volume,
)
from cristae.platform.storage.writing import scratch_folder, store, storing

__all__ = [
    "StoredFile",
    "delete_stored",
    "fetched",
    "is_stored",
    "key_beside",
    "new_key",
    "open_stored",
    "scratch_folder",
    "store",
    "stored_files",
    "stored_path",
    "stored_response",
    "stored_volume",
    "storing",
    "uses_bucket",
]
