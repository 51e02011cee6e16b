"""What a reader should know about a forecast, and how far each point could move a value."""
