"""``kriging-subset``: ordinary Kriging from a subset of the pierce points (Wen et al.)."""
