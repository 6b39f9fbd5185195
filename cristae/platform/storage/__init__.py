"""Stored files, in a folder or an S3 bucket. Rows hold a relative key, so that a site can move.

Write with `storing`. Read with `stored_volume`, `stored_response` or `open_stored`, which take only what they
need, or with `fetched` where a library wants a path. `cristae check` knows a key by its field's name, which
ends in `storage_key`.
"""

from cristae.platform.storage.backend import StorageError, StoredFile, uses_bucket
from cristae.platform.storage.deleting import delete_stored
from cristae.platform.storage.keys import key_beside, new_key, stored_path
from cristae.platform.storage.reading import (
    fetched,
    is_stored,
    open_stored,
    stored_files,
    stored_names,
    stored_response,
    stored_size,
    stored_volume,
)
from cristae.platform.storage.writing import (
    discard_work,
    scratch_folder,
    share_work,
    store,
    store_chunk,
    storing,
)

__all__ = [
    "StorageError",
    "StoredFile",
    "delete_stored",
    "discard_work",
    "fetched",
    "is_stored",
    "key_beside",
    "new_key",
    "open_stored",
    "scratch_folder",
    "share_work",
    "store",
    "store_chunk",
    "stored_files",
    "stored_names",
    "stored_path",
    "stored_response",
    "stored_size",
    "stored_volume",
    "storing",
    "uses_bucket",
]
