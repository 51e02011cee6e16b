"""Read a basis: its tables of q and its improvement scales."""
