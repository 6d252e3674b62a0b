"""Choosing a method, a level and a sample size for a proportion."""
