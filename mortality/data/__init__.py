"""This package defines the input data: one population's `Experience`, a `Dataset` of them, and country codes."""
