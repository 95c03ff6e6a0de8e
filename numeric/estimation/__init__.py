"""From observed stays to a model, with the uncertainty of whatever is derived from it.

Other folders may use: assumptions, estimate, exponentiality, intervals, observations, periods,
rows, selection.
"""
