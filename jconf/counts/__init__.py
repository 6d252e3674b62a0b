"""What the designs for counts share: kernels, checks, and the ways to invert a test."""
