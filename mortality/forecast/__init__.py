"""From a model's name to its simulated paths and their measures."""
