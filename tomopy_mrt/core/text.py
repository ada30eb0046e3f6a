"""Text files as editors and spreadsheets save them."""

from pathlib import Path

from .errors import ScanError

# Latin-1 takes any byte, so a title in some other code page does not cost the numbers below it.
_ENCODINGS = ["utf_8", "utf_16", "cp1252", "latin_1"]


def read_text(path: Path, most_megabytes: int) -> str:
    """The text of a file, with plain line ends."""
    from charset_normalizer import from_bytes

    try:
        with path.open("rb") as file:
            data = file.read(most_megabytes * 2**20 + 1)
    except OSError as error:
        raise ScanError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most_megabytes * 2**20:
        raise ScanError(f"{path} is too large: the limit for such a file is {most_megabytes} MB")
    # The default threshold would reject a table of numbers for being unlike prose.
    match = from_bytes(data, cp_isolation=_ENCODINGS, threshold=float("inf")).best()
    if match is None or "\0" in str(match):
        raise ScanError(f"{path} is not plain text; save it as text, in UTF-8")
    return str(match).replace("\r\n", "\n").replace("\r", "\n")
