"""Time-series processes that project indexes. Each is a function from a `History` to a fitted `Process`."""
