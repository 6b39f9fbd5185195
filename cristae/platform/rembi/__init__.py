"""REMBI records, and the sheets that they come in and go out as.

Datasets point at these records and build on the modules here. Only `catalogue`, and the pages, API, hooks
and tasks that call it, import datasets in turn.
"""
