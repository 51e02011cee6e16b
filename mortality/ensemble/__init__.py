"""The recommended mixture: a population's own recent trend, steadied by a fixed pool of other populations."""
