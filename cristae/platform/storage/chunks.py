"""Reading OME-Zarr from the bucket, chunk by chunk."""

import asyncio
import time
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NoReturn, cast

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from cristae.imaging import Volume
from cristae.imaging.channels import Channels
from cristae.imaging.formats import ome_zarr
from cristae.imaging.formats.stored import reading
from cristae.platform.storage.backend import backend, missing
from cristae.platform.storage.bucket import Bucket

_HEADERS = ("zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata")
_HEADER_SECONDS = 60


def bucket_volume(key: str, level: int) -> Volume:
    # Opening asks for a dozen headers, and the viewer opens an image for every tile.
    store = _store(cast(Bucket, backend()), key, int(time.monotonic() / _HEADER_SECONDS))
    with reading(key):
        return Channels(ome_zarr.read(store, level=level)[0], key).volume(None)


@lru_cache(maxsize=256)
def _store(bucket: Bucket, key: str, _period: int) -> "_BucketStore":
    if bucket.read(f"{key}/.zattrs") is None:
        raise missing(key)
    return _BucketStore(bucket, key)


class _BucketStore(Store):
    supports_writes = False
    supports_deletes = False
    supports_listing = False

    def __init__(self, bucket: Bucket, key: str) -> None:
        super().__init__(read_only=True)
        self._bucket, self._key = bucket, key
        self._headers: dict[str, bytes | None] = {}

    def __str__(self) -> str:
        return self._key

    def __eq__(self, other: object) -> bool:
        return self is other

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if byte_range is not None:
            self._unsupported()
        data = await asyncio.to_thread(self._read, key)
        return None if data is None else prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._read, key) is not None

    def _unsupported(self, *arguments: Any) -> NoReturn:
        raise NotImplementedError("Stored images are only read, in whole chunks.")

    set = delete = list = list_prefix = list_dir = _unsupported  # type: ignore[assignment]

    def _read(self, name: str) -> bytes | None:
        if name in self._headers:
            return self._headers[name]
        data = self._bucket.read(f"{self._key}/{name}")
        if name.endswith(_HEADERS):
            self._headers[name] = data
        return data
