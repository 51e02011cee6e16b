"""Reading, checking and repairing mortality data: `reading.read` is the way in."""
