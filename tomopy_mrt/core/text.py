"""Text files as editors and spreadsheets save them."""

from pathlib import Path

from .errors import ScanError

# Tried in this order, unless a byte order mark says otherwise; a guess by statistics can misread valid UTF-8.
# Latin-1 takes any byte, so a title in some other code page does not cost the numbers below it.
_ENCODINGS = ["utf-8", "cp1252", "latin-1"]


def read_text(path: Path, most_megabytes: int) -> str:
    """The text of a file, with plain line ends."""
    from bs4.dammit import UnicodeDammit

    try:
        with path.open("rb") as file:
            data = file.read(most_megabytes * 2**20 + 1)
    except OSError as error:
        raise ScanError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most_megabytes * 2**20:
        raise ScanError(f"{path} is too large: the limit for such a file is {most_megabytes} MB")
    text = UnicodeDammit(data, user_encodings=_ENCODINGS).unicode_markup or ""
    if "\0" in text:
        raise ScanError(f"{path} is not plain text; save it as text, in UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")
