"""Mathematics that knows nothing of intervals: probabilities, tails, roots and random bits."""
