"""A stand-in for Zooniverse's Panoptes service, on loopback, for tests and the demo. It needs no Django.

with StandIn() as zooniverse:
    project = zooniverse.create_project("lab/mitochondria", owner="curator", password="…")
    ...  # point PANOPTES_ENDPOINT at zooniverse.url and send a batch
    for subject in zooniverse.subjects():
        zooniverse.classify(subject.id, outlines, volunteer="student-1", confidence=4)
"""

from cristae.annotation.zooniverse.standin.faults import Fault
from cristae.annotation.zooniverse.standin.service import StandIn

__all__ = ["Fault", "StandIn"]
