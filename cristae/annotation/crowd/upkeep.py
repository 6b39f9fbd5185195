from django.apps.registry import Apps

from cristae.annotation.crowd.models import Source
from cristae.errors import ConflictError


def reseal(apps: Apps, old_key: str) -> None:
    """Erased volunteers are recognised by a keyed hash, which cannot be made again under another key."""
    annotators = apps.get_model("crowd", "Annotator").objects
    if annotators.filter(source=Source.ZOONIVERSE, key__startswith="erased-").exists():
        raise ConflictError(
            "This site has erased volunteers, who stay erased only under its own secret key. "
            "Set CRISTAE_SECRET_KEY to the secret_key in the backup's database/site.json, or unset it."
        )
