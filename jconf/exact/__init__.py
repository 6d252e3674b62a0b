"""Exact coverage: the probabilities of a family of outcomes, summed over a table of bounds."""
