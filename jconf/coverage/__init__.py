"""Floor 3: studies of coverage. They chunk the work and label the result."""
