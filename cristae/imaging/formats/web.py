"""OME-Zarr on a web server, read chunk by chunk from addresses that the caller allows."""

import asyncio
from collections.abc import Callable, Iterable
from typing import Any, NoReturn
from urllib.parse import quote, urljoin, urlsplit

import requests
from requests.adapters import HTTPAdapter, Retry
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.errors import NodeNotFoundError

from cristae import limits
from cristae.errors import InputError
from cristae.imaging.formats import ome_zarr, usable_arrays
from cristae.imaging.formats.stored import Stored, reading

_TIMEOUT_SECONDS = (10, 60)
_MOST_REDIRECTS = 5
_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata")
_LARGEST_METADATA_BYTES = 64 * 1024**2


def read(url: str, allow_url: Callable[[str], bool]) -> list[Stored]:
    with reading(url):
        try:
            return usable_arrays(ome_zarr.read(_WebStore(url, allow_url)), url)
        except (NodeNotFoundError, FileNotFoundError):
            raise InputError(
                f"{url} is not a public OME-Zarr image: it has no zarr.json or .zattrs."
            ) from None


class _WebStore(Store):
    supports_writes = False
    supports_deletes = False
    supports_listing = False

    def __init__(self, url: str, allow_url: Callable[[str], bool]) -> None:
        super().__init__(read_only=True)
        self._root, self._allow_url = urlsplit(url), allow_url
        self._session = requests.Session()
        retries = Retry(
            2,
            backoff_factor=0.3,
            status_forcelist=(429, 500, 502, 503, 504),
            raise_on_status=False,
            respect_retry_after_header=False,
        )
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(max_retries=retries))

    def __eq__(self, other: object) -> bool:
        return self is other

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await asyncio.to_thread(self._fetch, key, byte_range)
        return None if data is None else prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._fetch, key, RangeByteRequest(0, 1)) is not None

    def _unsupported(self, *arguments: Any) -> NoReturn:
        raise NotImplementedError("A web server can only be read, by name.")

    set = delete = list = list_prefix = list_dir = _unsupported  # type: ignore[assignment]

    def _fetch(self, key: str, byte_range: ByteRequest | None) -> bytes | None:
        url = self._root._replace(path=f"{self._root.path.rstrip('/')}/{quote(key)}").geturl()
        is_metadata = key.endswith(_METADATA)
        header, part = _range(byte_range)
        try:
            with self._follow(url, header) as response:
                # Buckets say 403 for what is missing. Taking that for an empty chunk could blank real data.
                if response.status_code == 404 or (response.status_code == 403 and is_metadata):
                    return None
                if response.status_code not in (200, 206):
                    raise InputError(f"{url} answered {response.status_code} {response.reason}.")
                data = _body(response, _LARGEST_METADATA_BYTES if is_metadata else limits.MAX_DECODED_PIXELS)
                return data if response.status_code == 206 else data[part]
        except requests.RequestException as error:
            raise InputError(
                f"{url} could not be fetched ({type(error).__name__}); check the address."
            ) from error

    def _follow(self, url: str, headers: dict[str, str]) -> requests.Response:
        for _ in range(_MOST_REDIRECTS + 1):
            # Ask about the address as it will be sent, after dot segments and escapes are resolved.
            request = requests.Request("GET", url, headers=headers).prepare()
            if urlsplit(url).scheme not in ("http", "https") or not self._allow_url(str(request.url)):
                raise InputError(f"{url} is not among the addresses that images may be imported from.")
            options: Any = self._session.merge_environment_settings(request.url, {}, True, None, None)
            # Sending through the adapter keeps the session from reading or following a redirect itself.
            response = self._session.get_adapter(url).send(request, timeout=_TIMEOUT_SECONDS, **options)
            if not response.is_redirect:
                return response
            response.close()
            url = urljoin(url, response.headers["Location"])
        raise InputError(f"{self._root.geturl()} redirects too many times.")


def _range(request: ByteRequest | None) -> tuple[dict[str, str], slice]:
    """The header that asks for part of a file, and the same part for a server that ignores the header."""
    if request is None:
        return {}, slice(None)
    if isinstance(request, RangeByteRequest):
        return {"Range": f"bytes={request.start}-{request.end - 1}"}, slice(request.start, request.end)
    if isinstance(request, OffsetByteRequest):
        return {"Range": f"bytes={request.offset}-"}, slice(request.offset, None)
    return {"Range": f"bytes=-{request.suffix}"}, slice(-request.suffix, None)


def _body(response: requests.Response, most_bytes: int) -> bytes:
    data = bytearray()
    for piece in response.iter_content(1024**2):
        data += piece
        if len(data) > most_bytes:
            raise InputError(f"{response.url} is over the limit of {most_bytes:,} bytes for one file.")
    return bytes(data)
