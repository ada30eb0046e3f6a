"""The cheap first stage, which tells noise from edges and uses the neighbouring rows."""
