"""The folder that holds one site: its database, files and secret key."""

import contextlib
import os
import secrets
import tempfile
from pathlib import Path


def home_folder() -> Path:
    folder = Path(os.environ.get("CRISTAE_HOME") or "~/.cristae").expanduser().absolute()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def secret_key(home: Path) -> str:
    """The site's key, generated on first use and readable by its owner alone."""
    path = home / "secret_key"
    if not path.exists():
        descriptor, draft = tempfile.mkstemp(dir=home)
        with os.fdopen(descriptor, "w") as file:
            file.write(secrets.token_urlsafe(50))
        # A link fails if another process got there first, so all of them end up with one key.
        try:
            with contextlib.suppress(FileExistsError):
                os.link(draft, path)
        except OSError:
            Path(draft).replace(path)  # exFAT and some network drives have no links
        Path(draft).unlink(missing_ok=True)
    return path.read_text().strip()


def replace_secret_key(home: Path, key: str) -> None:
    descriptor, draft = tempfile.mkstemp(dir=home)
    with os.fdopen(descriptor, "w") as file:
        file.write(key)
    Path(draft).replace(home / "secret_key")
