"""This package provides the populations of `mortality demo`."""
