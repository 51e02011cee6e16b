"""What data is: one population's `Experience`, a `Dataset` of them, and country codes."""
