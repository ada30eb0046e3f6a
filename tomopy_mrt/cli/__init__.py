"""The ``tomopy-mrt`` command. Numerics are imported only once the arguments are parsed."""

from .entry import main as main
