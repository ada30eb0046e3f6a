"""What is decided once for a scan: its air, its threshold, its flats and its ramps."""
