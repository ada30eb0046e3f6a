"""Fitting a message's advice to the run. Nothing heavy may be imported here."""

import re
from collections.abc import Mapping
from typing import Any

# A clause ends at a full stop, a colon or a semicolon that a space follows.
_CLAUSE = re.compile(r"(^|[.:;] |\n *)((?:(?![.:;] |\.?$|\.?\n).)+)")
_ADVICE = re.compile(r"\b(?:give|pass|add|name|use|choose|select|leave \w+ .*out)\b.*`|` sets it")
_TO_LEAVE_OUT = re.compile(r"not both|without `")
_NAMED = re.compile(r"`(\w+)(?:=([^`]*))?`")


def without_stale_advice(message: str, given: Mapping[str, Any]) -> str:
    """``message``, but never advising the options that the user has ``given``."""

    def reword(clause: re.Match[str]) -> str:
        lead, text = clause.groups()
        named = _NAMED.findall(text)
        if not (named and _ADVICE.search(text)) or _TO_LEAVE_OUT.search(text):
            return clause[0]
        # Advice that comes with another value is new.
        if not all(key in given and value in ("", repr(given[key])) for key, value in named):
            return clause[0]
        if given[named[0][0]] is True:
            return ""
        verb = "check" if lead.strip() in (":", ";") else "Check"
        return f"{lead}{verb} the value given for {named[0][0].replace('_', ' ')}"

    return _CLAUSE.sub(reword, message)
