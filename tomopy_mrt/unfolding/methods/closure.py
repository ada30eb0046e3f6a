"""How the angles of a scan close, which decides the transforms of LMU."""

from enum import Enum


class Closure(Enum):
    """What follows the last projection."""

    MIRROR = "the first one, mirrored about the middle"
    PERIODIC = "the first one"
    OPEN = "nothing that is known"
