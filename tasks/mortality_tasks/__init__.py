"""Prefect tasks, each one call into the library. They serve the flows and are not a public interface."""
