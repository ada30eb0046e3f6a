"""What is settled about wrapped phase projection by projection: its ramp, and the plain folds."""
