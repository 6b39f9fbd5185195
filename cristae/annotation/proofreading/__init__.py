"""Experts correct, verify and settle masks."""
