"""Gathers a run's populations, its book and the previous run, and checks them before any work starts."""
