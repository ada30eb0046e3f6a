"""What is noted while a scan is read."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from ...core.errors import ScanError
from ...core.findings import Consequence, Finding


@dataclass
class Log:
    """The files that were opened while reading one scan, and what was learnt of it."""

    findings: list[Finding] = field(default_factory=list)
    files: dict[Path, None] = field(default_factory=dict)
    resources: ExitStack = field(default_factory=ExitStack)

    def note(self, text: str, outcome: Consequence = "note", settled_by: tuple[str, ...] = ()) -> None:
        if (finding := Finding(text, outcome, settled_by)) not in self.findings:
            self.findings.append(finding)

    def warn(self, text: str) -> None:
        """The result stays right, but the user should hear of this."""
        self.note(text, "warning")

    def doubt(self, text: str) -> None:
        """The result may be wrong, and the file does not tell."""
        self.note(text, "doubt")

    def doubt_angles(self, text: str) -> None:
        """A later run on the output is free of this doubt if it is given the angles."""
        self.note(text, "doubt", ("angles", "angle_range"))

    def use(self, path: Path) -> Path:
        """Record a file, after checking that it is one: opening a pipe or a device could hang."""
        if not path.is_file():
            raise ScanError(f"{path} is not an ordinary file" if path.exists() else f"{path} does not exist")
        if path.stat().st_size == 0:
            raise ScanError(f"{path} is empty; copy it again")
        self.files[path] = None
        return path
