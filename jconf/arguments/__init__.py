"""The checks of input that the calls share."""
