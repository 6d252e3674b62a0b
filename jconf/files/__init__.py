"""Floor 4: reading and writing the files of users."""
