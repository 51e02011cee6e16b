"""What a reader should know about a forecast, and what it is worth."""
