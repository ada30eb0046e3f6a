"""A scan in blocks of rows, from one file to another, on threads or on a cluster."""
