"""Messages that keep their remedies as data, for each caller to put into its own words.

Nothing heavy may be imported here.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Option(NamedTuple):
    """A keyword, and the value that is advised as Python spells it; empty if that is the user's choice."""

    keyword: str
    value: str = ""


class Remedy(NamedTuple):
    """A clause that advises giving any of ``options``."""

    text: str
    options: tuple[Option, ...]

    def is_followed(self, given: Mapping[str, Any]) -> bool:
        """Advice that comes with another value than the one given is new."""
        return bool(self.options) and all(
            keyword in given and value in ("", repr(given[keyword])) for keyword, value in self.options
        )


class Message(str):
    """The text as Python shows it. ``+`` and ``format`` keep its remedies, and an f-string does not."""

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: str | Remedy) -> Message:
        flat = [each for part in parts for each in (part.parts if isinstance(part, Message) else [part])]
        message = super().__new__(cls, "".join(p.text if isinstance(p, Remedy) else p for p in flat))
        message.parts = tuple(flat)
        return message

    def __add__(self, other: str) -> Message:
        return Message(self, other)

    def __radd__(self, other: str) -> Message:
        return Message(other, self)

    def format(self, *figures: Any) -> Message:  # type: ignore[override]
        return Message(
            *(
                part._replace(text=part.text.format(*figures))
                if isinstance(part, Remedy)
                else part.format(*figures)
                for part in self.parts
            )
        )

    @classmethod
    def of(cls, error: BaseException | str) -> Message:
        """That of an error or a warning."""
        is_kept = isinstance(error, BaseException) and len(error.args) == 1 and isinstance(error.args[0], cls)
        return error.args[0] if is_kept else cls(str(error))  # type: ignore[union-attr]

    @property
    def remedies(self) -> list[Remedy]:
        return [part for part in self.parts if isinstance(part, Remedy)]

    def for_run(self, given: Mapping[str, Any]) -> str:
        """The text for a user who has ``given`` these options, and must not be advised to give them."""
        text = ""
        for part in self.parts:
            if not isinstance(part, Remedy):
                text += part
            elif not part.is_followed(given):
                text += part.text
            elif given[keyword := part.options[0].keyword] is True:
                text = text.rstrip(".:;, ")
            else:
                verb = "Check" if text.endswith((". ", "\n")) else "check"
                text += f"{verb} the value given for {keyword.replace('_', ' ')}"
        return text


def advise(text: str) -> Message:
    """A remedy, whose options are those that ``text`` names in backticks."""
    return Message(Remedy(text, tuple(filter(None, map(_option, text.split("`")[1::2])))))


def spell_options(text: str, spell: Callable[[Option], str]) -> str:
    """``text`` with each option that stands in backticks as ``spell`` writes it."""
    pieces = text.split("`")
    if len(pieces) % 2 == 0:  # One of them belongs to a name of the user's.
        return text
    pieces[1::2] = [spell(option) if (option := _option(name)) else f"`{name}`" for name in pieces[1::2]]
    return "".join(pieces)


def _option(name: str) -> Option | None:
    keyword, _, value = name.partition("=")
    return Option(keyword, value) if keyword.isidentifier() else None
