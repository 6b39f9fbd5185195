"""Files in an S3-compatible bucket.

An object cannot grow, so a file that arrives in chunks is its first chunk, under its own key, and a piece for
each later one. Listing and reading put them together.
"""

import io
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import cache, partial
from itertools import chain, islice
from typing import IO, Any

from cristae.platform.storage.backend import StorageError, StoredFile, missing

try:
    import boto3
    from boto3.exceptions import Boto3Error
    from boto3.s3.transfer import TransferConfig
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError
except ImportError:
    raise StorageError("CRISTAE_S3_BUCKET needs the s3 extra: pip install 'cristae[s3]'.") from None

_PIECE = ".cristae-piece-"
_READ_BYTES = 1024**2
_KEYS_PER_DELETE = 1000
# S3 takes 10,000 parts, so this allows a file of 640 GB.
_TRANSFER = TransferConfig(
    multipart_threshold=64 * 1024**2, multipart_chunksize=64 * 1024**2, use_threads=False
)


@cache
def bucket_at(location: str, endpoint: str, region: str) -> "Bucket":
    return Bucket(location, endpoint, region)


# A forked worker must not share its parent's connections.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=bucket_at.cache_clear)


class Bucket:
    def __init__(self, location: str, endpoint: str, region: str) -> None:
        """`location` is a bucket's name, or `name/folder`."""
        self._name, _, folder = location.removeprefix("s3://").strip("/").partition("/")
        self._root = f"{folder}/" if folder else ""
        options = Config(
            connect_timeout=5,
            read_timeout=60,
            max_pool_connections=32,
            retries={"mode": "standard"},
            # Many servers other than Amazon's refuse the newer checksum headers.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        try:
            with self._asking():
                self._client = boto3.Session().client(
                    "s3", endpoint_url=endpoint or None, region_name=region or None, config=options
                )
        except ValueError:
            raise StorageError(f"CRISTAE_S3_ENDPOINT is {endpoint}, which is not an http(s) URL.") from None

    def find(self, key: str) -> StoredFile | None:
        # A key sorts before all that begin with it. Unlike HEAD, a listing says why it was refused.
        first = list(islice(self._objects(key, MaxKeys=1), 1))
        if not first or first[0]["Key"] != self._root + key:
            return None
        return next(self._joined(chain(first, self._objects(key + _PIECE))))

    def files(self, key: str) -> Iterator[StoredFile]:
        return self._joined(self._objects(f"{key}/" if key else ""))

    def children(self, key: str) -> list[str]:
        prefix, names = f"{key}/" if key else "", set()
        for page in self._pages(prefix, Delimiter="/"):
            names |= {folder["Prefix"] for folder in page.get("CommonPrefixes", [])}
            names |= {entry["Key"] for entry in page.get("Contents", [])}
        return sorted({name.removeprefix(self._root + prefix).rstrip("/") for name in names} - {""})

    def open(self, key: str) -> IO[bytes]:
        if file := self.find(key):
            return file.open()
        raise missing(key)

    def read(self, key: str) -> bytes | None:
        """A small file that was written at once, in one request."""
        try:
            return b"".join(self._content([(self._root + key, 0)]))
        except FileNotFoundError:
            return None

    def write(self, key: str, content: IO[bytes]) -> None:
        with self._asking():
            self._client.upload_fileobj(content, self._name, self._root + key, Config=_TRANSFER)

    def extend(self, key: str, length: int, data: bytes) -> None:
        name = f"{key}{_PIECE}{length:016}" if length else key
        with self._asking():
            self._client.put_object(Bucket=self._name, Key=self._root + name, Body=data)

    def remove(self, key: str) -> None:
        entries = chain(self._objects(f"{key}/"), self._objects(key + _PIECE))
        names = chain([self._root + key], (entry["Key"] for entry in entries))
        while some := list(islice(names, _KEYS_PER_DELETE)):
            with self._asking():
                request = {"Objects": [{"Key": name} for name in some], "Quiet": True}
                failed = self._client.delete_objects(Bucket=self._name, Delete=request).get("Errors")
            if failed:
                raise StorageError(f"The bucket {self._name} would not delete {key}: {failed[0]['Message']}")

    def _pages(self, prefix: str, **options: Any) -> Iterator[dict[str, Any]]:
        with self._asking():
            pages = self._client.get_paginator("list_objects_v2")
            yield from pages.paginate(Bucket=self._name, Prefix=self._root + prefix, **options)

    def _objects(self, prefix: str, **options: Any) -> Iterator[dict[str, Any]]:
        return (entry for page in self._pages(prefix, **options) for entry in page.get("Contents", []))

    def _joined(self, entries: Iterable[dict[str, Any]]) -> Iterator[StoredFile]:
        pieces = defaultdict(list)
        for entry in entries:
            name, mark, offset = entry["Key"].rpartition(_PIECE)
            name, start = (name, int(offset)) if mark and offset.isdecimal() else (entry["Key"], 0)
            if not name.endswith("/"):  # some consoles mark a folder with an empty object
                pieces[name].append((start, entry["Key"], entry["Size"], entry["LastModified"].timestamp()))
        for name, found in pieces.items():
            size, parts = 0, []
            for start, piece, length, _ in sorted(found):
                if start <= size < start + length:
                    parts.append((piece, size - start))
                    size = start + length
            modified = max(time for *_, time in found)
            yield StoredFile(name.removeprefix(self._root), size, modified, partial(self._stream, parts))

    def _stream(self, parts: list[tuple[str, int]]) -> IO[bytes]:
        return io.BufferedReader(_Stream(self._content(parts)), _READ_BYTES)

    def _content(self, parts: list[tuple[str, int]]) -> Any:
        for name, skipped in parts:
            with self._asking(name):
                span = {"Range": f"bytes={skipped}-"} if skipped else {}
                with closing(self._client.get_object(Bucket=self._name, Key=name, **span)["Body"]) as body:
                    yield from body.iter_chunks(_READ_BYTES)

    @contextmanager
    def _asking(self, name: str = "") -> Iterator[None]:
        try:
            yield
        except ClientError as error:
            answer = error.response.get("Error", {})
            if answer.get("Code") == "NoSuchKey":
                raise missing(name.removeprefix(self._root)) from None
            cause = str(answer.get("Message") or answer.get("Code")).rstrip(".")
            raise StorageError(f"The bucket {self._name} cannot be used: {cause}.") from error
        except (BotoCoreError, Boto3Error) as error:
            raise StorageError(f"The bucket {self._name} cannot be reached: {error}") from error


class _Stream(io.RawIOBase):
    def __init__(self, blocks: Any) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, target: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        count = min(len(target), len(self._rest))
        target[:count], self._rest = self._rest[:count], self._rest[count:]
        return count

    def close(self) -> None:
        self._blocks.close()
        super().close()
