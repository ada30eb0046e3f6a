"""How a run tells its caller what it does. Nothing heavy may be imported here."""

from contextlib import AbstractContextManager
from typing import Protocol

from ..core.progress import Advance


class Display(Protocol):
    """Texts name an option by its keyword in backticks."""

    def say(self, text: str) -> None:
        """Tell the user a fact."""

    def warn(self, text: str) -> None:
        """Tell the user of something that may make the result wrong."""

    def progress(self, label: str, total: int, unit: str) -> AbstractContextManager[Advance]:
        """Show long work; the context's value is called with each amount that is done."""
