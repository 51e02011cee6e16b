"""Structures with an effect for each year of birth."""
