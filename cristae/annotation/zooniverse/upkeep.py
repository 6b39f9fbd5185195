from contextlib import suppress

from django.apps.registry import Apps

from cristae.annotation.zooniverse.sealing import seal, unseal
from cristae.errors import ConflictError


def reseal(apps: Apps, old_key: str) -> None:
    """After a restore to a site with another secret key. `apps` has the models at the backup's version."""
    connections = apps.get_model("zooniverse", "Connection").objects
    for pk, sealed in connections.values_list("pk", "sealed_secret"):
        with suppress(ConflictError):  # it could not be read before either, and its page says so
            connections.filter(pk=pk).update(sealed_secret=seal(unseal(sealed, key=old_key)))
