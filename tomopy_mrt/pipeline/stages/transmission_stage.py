"""Line integrals as the transmission that other programs take without special flags."""

from dataclasses import replace

from ...core.errors import InputError
from ...core.threads import map_threads
from ...io.record import TRANSMISSION
from ...prep.transmission import to_transmission
from ..blocks import Footprint
from ..contents import Content
from ..source import Input
from .stage import Block, Product, Stage


class Transmit(Stage):
    def __init__(self, source: Input) -> None:
        if source.content is Content.WRAPPED_PHASE:
            raise InputError("phase has no transmission: write it to NAME.h5 or NAME.zarr, as it is")
        self.footprint = Footprint(thread=6 * source.sinogram_bytes)

    def makes(self, product: Product) -> Product:
        return replace(product, content=TRANSMISSION, is_filled=True)

    def apply(self, block: Block, rows: range, ncore: int) -> Block:
        map_threads(to_transmission, block.data, ncore)
        return block
