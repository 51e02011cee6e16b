"""A book of annuitants on a model's paths: its present value, and the risk in that value."""
