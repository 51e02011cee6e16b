"""The five papers' tables, recomputed from the user's HMD files and set beside the printed figures."""

from mortality.papers.reproduce.markdown import to_markdown
from mortality.papers.reproduce.papers import COLUMNS, PAPERS, reproduce_paper

__all__ = ["COLUMNS", "PAPERS", "reproduce_paper", "to_markdown"]
