"""Intervals for a mean or a proportion from a sample with weights, strata or clusters."""
