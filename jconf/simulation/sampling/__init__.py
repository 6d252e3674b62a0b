"""Random samples, from SciPy's distributions, from data or from a user's sampler."""
