"""The recommended forecast: a population's own recent trend, blended with a fixed pool's recent and long-run ones."""
