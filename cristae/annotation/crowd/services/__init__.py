from cristae.annotation.crowd.services.recording import Received, classifications_record
from cristae.annotation.crowd.services.retirement import batch_close, batch_recompute, subjects_retire

__all__ = ["Received", "batch_close", "batch_recompute", "classifications_record", "subjects_retire"]
