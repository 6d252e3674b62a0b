"""Two samples. `welch(a, b, alpha)` is a JAX kernel, which returns `(lower, upper)`."""

from jconf.two_samples.difference import welch

__all__ = ["welch"]
