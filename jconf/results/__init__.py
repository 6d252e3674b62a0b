"""What the calls return: intervals, labelled Datasets, and their confidence in words."""
