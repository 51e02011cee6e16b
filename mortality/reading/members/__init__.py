"""Tables with a row for each member: what books, curves and member records share."""
