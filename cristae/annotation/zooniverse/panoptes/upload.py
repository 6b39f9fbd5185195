"""Uploading flipbooks so that each becomes exactly one subject, whatever fails and whenever.

Zooniverse never de-duplicates subjects and never checks that their frames arrived. So each subject is created
inside a staging set that no workflow uses, under our own id. After a crash or a lost reply, that set says
what exists. Frames are read back before anyone links the subject to a set that volunteers see.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from cristae.annotation.zooniverse.panoptes.client import (
    Client,
    Json,
    StrictSession,
    TransientError,
    ZooniverseError,
)

ID_KEY = "#id"
MAX_FRAME_BYTES = 1_024_000
_JPEG = "image/jpeg"


def metadata(opaque_id: str, annotated_frame: int) -> Json:
    """All that a subject says about itself. Anyone can read it, hidden keys included."""
    return {ID_KEY: opaque_id, "default_frame": annotated_frame + 1}


class Uploader:
    def __init__(self, client: Client, project_id: str, staging_set_id: str) -> None:
        self._client = client
        self._links = {"project": project_id, "subject_sets": [staging_set_id]}
        self._staging_set_id = staging_set_id
        self._storage = StrictSession()
        self._threads = ThreadPoolExecutor(5)
        self._staged = self._list_staged()
        self._in_doubt = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._storage.close()

    def exists(self, opaque_id: str) -> bool:
        return opaque_id in self._staged

    def upload(self, frames: Sequence[bytes], about: Json) -> str:
        """The id of the subject that holds these JPEG frames, checked byte for byte and in order.

        `about` is its `metadata`.
        """
        if max(map(len, frames)) > MAX_FRAME_BYTES:
            raise ZooniverseError(
                f"A frame is larger than the {MAX_FRAME_BYTES:,} bytes that Zooniverse takes."
            )
        return self._client.retrying(lambda: self._attempt(about[ID_KEY], frames, about))

    def delete_doubles(self, chosen: dict[str, str]) -> int:
        """Remove any second copy of the `chosen` subjects, from a request that landed after its retry."""
        doubles = [
            subject_id
            for opaque_id, copies in self._list_staged().items()
            for subject_id in copies
            if chosen.get(opaque_id, subject_id) != subject_id
        ]
        for subject_id in doubles:
            self._delete(f"/subjects/{subject_id}")
        return len(doubles)

    def _attempt(self, opaque_id: str, frames: Sequence[bytes], about: Json) -> str:
        if self._in_doubt:
            self._staged, self._in_doubt = self._list_staged(), False
        fields: Json = {"locations": [_JPEG] * len(frames)}
        if opaque_id in self._staged:
            subject_id = self._staged[opaque_id][0]
            subject, etag = self._client.record("GET", f"/subjects/{subject_id}", "subjects")
            if self._holds(subject, frames):
                return subject_id
            # Upload addresses last five minutes; replacing the locations gives new ones.
            subject, _ = self._client.record(
                "PUT", f"/subjects/{subject_id}", "subjects", json={"subjects": fields}, etag=etag
            )
        else:
            fields |= {"metadata": about, "links": self._links}
            self._in_doubt = True
            subject, _ = self._client.record("POST", "/subjects", "subjects", json={"subjects": fields})
            self._staged[opaque_id], self._in_doubt = [subject["id"]], False
        list(self._threads.map(self._put, _addresses(subject), frames))
        if not self._holds(self._client.get(f"/subjects/{subject['id']}", "subjects"), frames):
            raise TransientError(f"The frames of subject {subject['id']} did not reach Zooniverse intact.")
        return subject["id"]

    def _put(self, address: str, frame: bytes) -> None:
        try:
            self._storage.put(address, frame, headers={"Content-Type": _JPEG, "x-ms-blob-type": "BlockBlob"})
        except ZooniverseError as error:
            raise TransientError(f"A frame could not be uploaded. {error}") from None

    def _holds(self, subject: Json, frames: Sequence[bytes]) -> bool:
        return list(self._threads.map(self._download, _addresses(subject))) == list(frames)

    def _download(self, address: str) -> bytes | None:
        try:
            return self._storage.get(address).content
        except TransientError:
            raise
        except ZooniverseError:
            return None

    def _list_staged(self) -> dict[str, list[str]]:
        staged: dict[str, list[str]] = {}
        for subject in self._client.each(
            "/subjects", "subjects", subject_set_id=self._staging_set_id, sort="id"
        ):
            staged.setdefault(subject["metadata"].get(ID_KEY, ""), []).append(subject["id"])
        return staged

    def _delete(self, path: str) -> None:
        def attempt() -> None:
            _, etag = self._client.record("GET", path, "subjects")
            self._client.call("DELETE", path, etag=etag)

        try:
            self._client.retrying(attempt)
        except ZooniverseError as error:
            if error.status != 404:
                raise


def _addresses(subject: Json) -> list[str]:
    return [address for location in subject["locations"] for address in location.values()]
