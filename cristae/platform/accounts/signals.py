from django.dispatch import Signal

user_erasing = Signal()
"""Sent with `user` inside the transaction that erases them, so that other apps forget them too."""
