"""The default method: a cheap first pass, and learned rounds on the tiles that it leaves in doubt."""
