"""Tests and searches on one index series: breaks, unit roots, outliers and trend changes."""
