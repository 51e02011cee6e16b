"""Sets a user's own basis against a model, and against the deaths that were observed."""
