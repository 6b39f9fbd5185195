"""Unfinished work that a worker on another machine can take up. In a shared folder it is there already."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from cristae import training
from cristae.errors import CristaeError
from cristae.files import sha256, staged
from cristae.platform import storage
from cristae.progress import Progress
from cristae.retraining.models import TrainedModel

_CHECKPOINT_SECONDS = 600


class SharedBlocks:
    """Each machine plans the same job for itself, and finished blocks travel through the bucket."""

    def __init__(self, blocks: training.BlockJob, key: str) -> None:
        self._blocks = blocks
        self._key = f"{key}/shared-{sha256(blocks.folder / 'job.json')[:16]}"

    def is_done(self, index: int) -> bool:
        return storage.uses_bucket() and storage.stored_size(self._key_of(index)) > 0

    def send(self, index: int) -> None:
        if not storage.uses_bucket():
            return
        blocks = self._blocks
        record = np.frombuffer(blocks.record_path(index).read_bytes(), np.uint8)
        with tempfile.TemporaryFile(dir=blocks.folder) as file:
            np.savez_compressed(file, labels=blocks.labels[blocks.boxes[index]], record=record)
            file.seek(0)
            storage.share_work(self._key_of(index), file)

    def gather(self, progress: Progress) -> None:
        """Copy in the blocks that were finished elsewhere."""
        blocks = self._blocks
        for index in filter(self.is_done, blocks.pending()):
            progress(index / len(blocks.boxes), "Collecting blocks from other workers")
            path = storage.fetched(self._key_of(index))
            with np.load(path) as block, staged(blocks.record_path(index)) as draft:
                blocks.labels[blocks.boxes[index]] = block["labels"]
                draft.write_bytes(block["record"].tobytes())
            path.unlink()

    def _key_of(self, index: int) -> str:
        return f"{self._key}/{index}.npz"


@contextmanager
def shared_checkpoints(model: TrainedModel, progress: Progress) -> Iterator[Progress]:
    """Fetch a run's checkpoint, and yield a `progress` that sends it back now and then, and if it stops."""
    if not storage.uses_bucket():
        yield progress
        return
    key = storage.key_beside(model.storage_key, f".{Path(model.storage_key).name}.training")
    folder, sent_at = storage.fetched(key), time.monotonic()

    def send() -> None:
        for path in folder.glob("*checkpoint*"):
            with suppress(FileNotFoundError), path.open("rb") as file:
                storage.share_work(f"{key}/{path.name}", file)

    def report(fraction: float, message: str) -> None:
        nonlocal sent_at
        if time.monotonic() - sent_at >= _CHECKPOINT_SECONDS:
            with suppress(CristaeError):  # hours of training should outlast a bucket that is briefly away
                send()
            sent_at = time.monotonic()
        progress(fraction, message)

    try:
        yield report
    except BaseException:
        with suppress(CristaeError):
            send()
        raise
    storage.discard_work(key)
