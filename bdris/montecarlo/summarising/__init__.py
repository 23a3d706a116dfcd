"""``table.py`` makes a table of samples, and ``statistics.py`` their means with confidence intervals."""
