"""What a run is made from: its populations, its book and the previous run, checked before any work starts."""
