"""A time series: the ordinary run once for each step, and the results joined."""
