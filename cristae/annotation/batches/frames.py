"""A subject as volunteers see it, on Zooniverse and on the built-in page alike."""

from cristae.annotation.batches.models import Subject
from cristae.imaging import encode_jpeg, render_for_volunteers, shown_shape
from cristae.platform.datasets.pixels import patch_frame_count, patch_frames


def subject_shown_frames(subject: Subject) -> list[bytes]:
    """JPEG frames, in order."""
    return [encode_jpeg(frame) for frame in render_for_volunteers(patch_frames(subject.patch))]


def subject_shown_shape(subject: Subject) -> tuple[int, int]:
    return shown_shape(subject.patch.shape, patch_frame_count(subject.patch))
