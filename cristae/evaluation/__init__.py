"""Scoring predicted labels against true ones, block by block: overall, by cable length and by class."""

from cristae.evaluation.comparing import Compared, compare
from cristae.evaluation.mistakes import Mistake, worst_mistakes
from cristae.evaluation.reports import Report, Tally, report

__all__ = ["Compared", "Mistake", "Report", "Tally", "compare", "report", "worst_mistakes"]
