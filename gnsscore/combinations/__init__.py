"""Design of linear combinations of carriers whose ambiguity is still an integer."""
