"""The five papers' tables, recomputed from the user's HMD files and set beside the printed figures."""

from mortality.reproduce.markdown import to_markdown
from mortality.reproduce.papers import COLUMNS, PAPERS, reproduce_paper

__all__ = ["COLUMNS", "PAPERS", "reproduce_paper", "to_markdown"]
