"""Exact coverage of intervals for a proportion, at a fixed sample size."""
