"""The default broker: Kombu's folder of message files, with each file appearing whole."""

import time
import uuid
from functools import cached_property
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import filesystem
from kombu.utils.json import dumps, loads


class Channel(filesystem.Channel):
    # Fanout keeps a table on disk, and one that a full disk left empty would stop every worker for good.
    supports_fanout = False

    @cached_property
    def transport_options(self) -> dict[str, str]:
        folder = Path(self.connection.client.transport_options["folder"])
        folder.mkdir(parents=True, exist_ok=True)
        return dict.fromkeys(("data_folder_in", "data_folder_out"), str(folder)) | {
            "control_folder": str(folder / "control")
        }

    def _put(self, queue: str, payload: dict[str, Any], **kwargs: Any) -> None:  # type: ignore[override]
        # Kombu writes in place, so a worker that polls at that moment reads an empty message and dies.
        draft = Path(self.data_folder_out) / f"{time.time_ns()}_{uuid.uuid4().hex}.draft"
        try:
            draft.write_text(dumps(payload))
            draft.rename(draft.with_suffix(f".{queue}.msg"))
        finally:
            draft.unlink(missing_ok=True)

    def _get(self, queue: str) -> dict[str, Any]:  # type: ignore[override]
        # Kombu moves each message to the temporary folder, which may be full. Here, to delete is to claim.
        for message in sorted(Path(self.data_folder_in).glob(f"*.{queue}.msg")):
            try:
                text = message.read_bytes()
                message.unlink()
                return loads(text)
            except (OSError, ValueError):
                continue
        raise Empty


class Transport(filesystem.Transport):
    Channel = Channel
