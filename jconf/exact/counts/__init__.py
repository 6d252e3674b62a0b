"""Exact coverage for rates and comparisons."""
