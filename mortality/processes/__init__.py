"""Processes say how indexes move on. Each is a function from a `History` to a fitted `Process`."""
