"""Telling projections, flats and darks apart by the words in the names of their files and folders."""

from __future__ import annotations

import re
from pathlib import Path

from ..words import words
from .series import Series

# The first words may be run together with others, as in "darkfield" and "oakbak"; the second stand alone.
_WORDS = {
    "flats": ("flat|white|bright|open ?beam|bak", "ref(?:erence)?s?|ff|bg|ob"),
    "darks": ("dark|drk", "df|dc"),
}
_NEUTRAL = "field|frame|current|image|img|raw|tiff?|scan|tomo|pre|post|before|after|start|begin|end|[a-z]"
_PROCESSED = re.compile(
    r"\b(corr(ect\w+)?|sub(tract\w+)?|norm(ali[sz]\w+)?|divided|removed|applied|fielded)\b"
)


def _name(series: Series, home: Path) -> str:
    return words(str(series.files[0].relative_to(home).with_suffix("")))


def role_words(keyword: str, known: str = "") -> re.Pattern[str]:
    """The words for flats or darks, also where they are joined to one of the ``known`` words."""
    joinable, alone = _WORDS[keyword]
    others = "|".join([_NEUTRAL.removesuffix("|[a-z]"), *known.split()])
    return re.compile(rf"\b(?:(?:{others})?(?:{joinable})(?:{others})?s?|{alone})\b")


def classify(series: list[Series], home: Path) -> dict[str, list[Series]]:
    """A word marks a series only if some other lacks it: the sample itself may be called white_oak."""
    names = [_name(one, home) for one in series]
    known = " ".join({word for name in names for word in name.split()})
    counts = {kind: [len(role_words(kind, known).findall(name)) for name in names] for kind in _WORDS}
    kinds: dict[str, list[Series]] = {"projections": [], "flats": [], "darks": []}
    for place, one in enumerate(series):
        marks = [kind for kind in _WORDS if counts[kind][place] > min(counts[kind])]
        kinds[marks[0] if len(marks) == 1 else "projections"].append(one)
    if series and not kinds["projections"]:
        *others, longest = sorted(series, key=lambda one: len(one.files))
        if len(longest.files) > sum(len(one.files) for one in others):
            kinds = {kind: [one for one in found if one is not longest] for kind, found in kinds.items()}
            kinds["projections"] = [longest]
    return kinds


def is_copy(field: Series, keyword: str, projections: Series, home: Path) -> bool:
    """Whether what is named like flats or darks seems to be projections that were corrected with them."""
    strange = _strange_words(_name(field, home), keyword, _name(projections, home))
    is_long = 2 * len(field.files) > len(projections.files) > 1
    return bool(_PROCESSED.search(" ".join(strange)) or (strange and is_long))


def in_strange_folder(field: Series, keyword: str, projections: Series, home: Path) -> bool:
    """Whether its folder's name says more than flats or darks, as no_dark and dark_field_signal do."""
    folder = words(str(field.folder.relative_to(home)))
    return bool(_strange_words(folder, keyword, _name(projections, home)))


def _strange_words(name: str, keyword: str, known: str) -> list[str]:
    rest = role_words(keyword, known).sub("", name).split()
    return [word for word in rest if word not in known.split() and not re.fullmatch(f"({_NEUTRAL})s?", word)]
