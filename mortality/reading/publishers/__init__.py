"""What each known format does not say about itself: its units, dates, codes and flags.

A publisher is one file with `recognise(table) -> Facts | None`, and a line in `known.py`.
"""
