"""Structures turn death rates into a few indexes, and projected indexes back into rates."""
