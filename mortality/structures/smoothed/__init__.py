"""Structures that smooth the rates before they look for a trend."""
