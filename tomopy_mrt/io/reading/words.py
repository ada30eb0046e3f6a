"""Names and titles as whole words, so that "proton" has no "rot" in it and "triangle" no "angle"."""

import re

_ANGLE = re.compile(
    r"\b(rot(ation)?|proj(ection)?|tilt|scan|sample|dreh)?(angle|theta|winkel)s?(list|file|values|deg|rad)?\b"
)
_MOTOR = re.compile(r"\b(rot(ation)?[xyz]?|omega|phi|tilt|θ|φ|ω)\b")
_EXPOSURE = re.compile(
    r"\b(t?exp(o|osure)?(time)?s?|doses?|belichtung\w*|(count|integration|acquire|acq|shutter) ?times?)\b"
)
_OTHER_QUANTITY = re.compile(r"\b(speed|velocity|rate|err(or)?|offset|step|temp(erature)?|current|time)\b")


def words(name: str) -> str:
    """In lower case, with a space for each run of digits or punctuation, and within camel case."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", name).lower()


def names_angles(name: str) -> bool:
    return _ANGLE.search(words(name)) is not None


def names_rotation(name: str) -> bool:
    """Whether this names angles or a motor that turns, and not, say, its speed."""
    return bool(names_angles(name) or _MOTOR.search(words(name))) and not names_other_quantity(name)


def names_exposures(name: str) -> bool:
    return _EXPOSURE.search(words(name)) is not None


def names_other_quantity(name: str) -> bool:
    return _OTHER_QUANTITY.search(words(name)) is not None
