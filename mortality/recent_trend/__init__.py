"""A population's current death rates and improvement rates by age, smoothed towards a fixed pool of countries."""
