"""A site of the demo's own, which touches no other."""

import os
import tempfile
from pathlib import Path

from cristae.errors import InputError
from cristae.platform.server import open_site

_SETTINGS_OF_OTHER_SITES = ("CRISTAE_", "PANOPTES_", "CELERY_", "DATABASE_URL")


def open_demo_site(home: Path | None, *, panoptes_url: str, notice: str) -> Path:
    """Start Django in a new home. The worker that serving starts inherits the same environment."""
    if home and home.exists() and (home.is_file() or any(home.iterdir())):
        raise InputError(f"{home} is in use; the demo needs a new or empty folder.")
    home = (home or Path(tempfile.mkdtemp(prefix="cristae-demo-"))).absolute()
    for name in [name for name in os.environ if name.startswith(_SETTINGS_OF_OTHER_SITES)]:
        del os.environ[name]
    os.environ.update(CRISTAE_HOME=str(home), CRISTAE_NOTICE=notice, PANOPTES_ENDPOINT=panoptes_url)
    open_site()
    return home
