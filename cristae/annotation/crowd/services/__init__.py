from cristae.annotation.crowd.services.recording import Received, classifications_record

__all__ = ["Received", "classifications_record"]
