"""The populations of `mortality demo`."""
