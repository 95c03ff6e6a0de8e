"""From observed stays to a model, with the uncertainty of whatever is derived from it."""
