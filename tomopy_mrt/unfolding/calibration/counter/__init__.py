"""What is settled about wrapped counts once for a scan: the true flat, the bad pixels and the level."""
