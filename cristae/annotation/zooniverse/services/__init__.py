from cristae.annotation.zooniverse.services.connecting import (
    connection_remove,
    connection_save,
    connection_test,
)
from cristae.annotation.zooniverse.services.importing import export_import, export_upload
from cristae.annotation.zooniverse.services.polling import classifications_poll, poll_start
from cristae.annotation.zooniverse.services.retiring import retirements_push
from cristae.annotation.zooniverse.services.sending import batch_deliver, batch_send

__all__ = [
    "batch_deliver",
    "batch_send",
    "classifications_poll",
    "connection_remove",
    "connection_save",
    "connection_test",
    "export_import",
    "export_upload",
    "poll_start",
    "retirements_push",
]
