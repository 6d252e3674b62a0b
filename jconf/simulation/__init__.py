"""Coverage by simulation: drawing samples, and counting the intervals that miss."""
