"""Each module here supplies what one publisher's format leaves unsaid: its units, dates, codes and flags.

To add a publisher, write a module with `recognise(table) -> Metadata | None` and list it in `known.py`.
"""
