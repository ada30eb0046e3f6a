"""What is noted while a scan is read."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import ScanError


@dataclass
class Log:
    """The files that were opened and the notes that were made while reading one scan."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    files: dict[Path, None] = field(default_factory=dict)
    resources: ExitStack = field(default_factory=ExitStack)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def doubt(self, text: str) -> None:
        """A note that deserves a warning too, since the result is wrong if the assumption is."""
        if text not in self.notes:
            self.notes.append(text)
            self.doubts.append(text)

    def use(self, path: Path) -> Path:
        """Record a file, after checking that it is one: opening a pipe or a device could hang."""
        if not path.is_file():
            raise ScanError(f"{path} is not an ordinary file" if path.exists() else f"{path} does not exist")
        if path.stat().st_size == 0:
            raise ScanError(f"{path} is empty; copy it again")
        self.files[path] = None
        return path
