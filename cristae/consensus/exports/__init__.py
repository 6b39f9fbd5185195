"""Zooniverse classifications, from an export or from the API, read into `Answer`s."""

from cristae.consensus.exports.answers import to_answer
from cristae.consensus.exports.classification import Classification, from_api
from cristae.consensus.exports.reader import read_classifications, read_export, without_repeats
from cristae.consensus.exports.report import ExportReport, Skip
from cristae.consensus.exports.tools import ToolClasses

__all__ = [
    "Classification",
    "ExportReport",
    "Skip",
    "ToolClasses",
    "from_api",
    "read_classifications",
    "read_export",
    "to_answer",
    "without_repeats",
]
