"""Floor 1: probabilities, tails, quantiles, roots and precision. Knows nothing of intervals."""
