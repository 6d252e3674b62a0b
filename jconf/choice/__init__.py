"""Choosing a method, a level and a sample size, from exact coverage."""
