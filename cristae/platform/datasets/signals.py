"""What the apps above this one can react to. Each signal is sent with `dataset`."""

from django.dispatch import Signal

patches_cut = Signal()
dataset_deleting = Signal()
"""Sent inside the deleting transaction, so that a refusal undoes what receivers have removed."""
