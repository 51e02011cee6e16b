"""A book of annuitants on a model's paths: what it is worth, and how far that may be off."""
