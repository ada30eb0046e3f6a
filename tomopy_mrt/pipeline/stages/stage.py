"""What a stage of the pipeline is, and what passes from one to the next."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from ...core.stack import widen
from ...unfolding.quality.verdict import Verdict
from ..blocks import Footprint
from ..display import Display
from ..source import Input

# Named figures with an entry per row.
Figures = dict[str, NDArray[Any]]


@dataclass
class Block:
    """Some detector ``rows``: ``data`` is (rows, angles, columns), or slices."""

    rows: range
    data: NDArray[Any]
    verdicts: list[Verdict] | None = None
    figures: Figures = field(default_factory=dict)

    def crop(self, rows: range) -> Block:
        kept = slice(rows.start - self.rows.start, rows.stop - self.rows.start)
        figures = {name: values[kept] for name, values in self.figures.items()}
        return Block(rows, self.data[kept], self.verdicts and self.verdicts[kept], figures)


@dataclass(frozen=True)
class Product:
    """What a stage makes: ``content`` as the record names it, and the ``shape`` of one row of it.

    ``spacing`` is the distance between rows and that between columns, in micrometres.
    """

    content: str
    shape: tuple[int, int]
    spacing: tuple[float, float] | None = None
    dtype: str = "f4"
    is_filled: bool = False


@dataclass
class Setup:
    """What a stage may draw on for the decisions that all blocks share."""

    source: Input
    # The blocks that are still to do.
    blocks: Sequence[range]
    ncore: int
    # Makes a decision once, and keeps its JSON value for a resumed run.
    remember: Callable[[str, Callable[[], Any]], Any] = lambda key, decide: decide()
    # Calls a function where the blocks will run.
    call: Callable[..., Any] = lambda function, *arguments: function(*arguments)
    # Reads some rows, and takes them through the stages before this one.
    earlier: Callable[[range], Block] = field(init=False)
    # The same through the first stage alone.
    line_integrals: Callable[[range], Block] = field(init=False)
    # Unfolds some sets of a row's projections, each alone. Only where a whole row would take long.
    wedges: Callable[[int, Sequence[NDArray[Any]]], list[Block]] | None = None
    # The flats and darks to write, if the output has any of its own.
    frames: dict[str, Any] = field(default_factory=dict)
    # For wrapped counts: the line integral that the air has, since the beam differs from the flats'.
    air_level: float = 0.0
    # For the output's record.
    facts: dict[str, Any] = field(default_factory=dict)


class Stage(ABC):
    """Its constructor checks the options cheaply. It keeps no open file, so that a worker can be sent it."""

    # The rows that it needs on each side of those that it makes.
    halo = 0
    footprint = Footprint()
    # It takes as long for fewer rows.
    rows_at_once = 1
    # It computes whole groups of so many rows, so blocks should begin at their borders.
    rows_together = 1

    # Sample rows need not go through a stage that only looks at the data.
    changes_data = True

    def span(self, rows: range, row_count: int) -> range:
        """The rows that it needs to make these."""
        return widen(rows, self.halo, row_count)

    def makes(self, product: Product) -> Product:
        """From the ``product`` of the stage before it."""
        return product

    def prepare(self, setup: Setup) -> None:  # noqa: B027
        """Make the decisions that hold for the whole scan."""

    @abstractmethod
    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        """A block with at least ``rows``, from one with their `span`, which may be overwritten."""

    def effort(self, rows: int, threads: int) -> float:
        """A block's time, in units of one row's on one thread."""
        group = self.rows_at_once
        return math.ceil(rows / threads) if group == 1 else group * math.ceil(rows / group) / threads

    def for_samples(self) -> list[Stage]:
        """What to try on the rows that decisions are drawn from, until they are trusted."""
        return [self]

    def only_for(self, rows: range) -> Stage:
        """The same without what other rows need, to keep a worker's task small."""
        return self

    def revision(self, figures: Figures) -> Callable[[NDArray[Any], Figures], Any] | None:
        """If the ``figures`` of all rows call for one, a function that changes a block and its figures."""
        return None

    def conclude(self, figures: Figures, display: Display) -> dict[str, Any]:
        """Say what was found in all the blocks, and return it for the record."""
        return {}
