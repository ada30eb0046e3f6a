"""A slab that stays on a PyTorch device between its rounds. It serves as `rounds.slab.Slab` does."""

from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ..bands import Bands
from ..rounds.adding_up import MOST_ITERATIONS, Values
from ..rounds.network import trained_weights
from .one_round import Slabs, advance, judge, levelled
from .unet import UNet


@cache
def _network(device: str) -> UNet:
    return UNet.with_weights(trained_weights(), device)


class TensorSlab:
    def __init__(
        self,
        folded: Values,
        valid: NDArray[np.bool_],
        start: Values | None,
        widths: Values,
        rest: Values,
        bands: Bands,
        device: str,
    ) -> None:
        self.folded, self.valid, self._device = folded, valid, device
        linked = self._sent(np.arange(len(folded))[:, None, None] < len(folded) - 1)
        data, total = self._sent(folded), float(widths.sum())
        first = data if start is None else self._sent(start)
        is_plain, parts = data.new_tensor(float(start is None)), self._sent(bands.parts)[0]
        slabs = Slabs.starting_at(first, is_plain, data, self._sent(valid), linked, parts)
        self._slabs = slabs._replace(
            links=slabs.links * self._sent(widths),
            shares=self._sent(widths / total),
            rest=self._sent(rest[..., None] / total),
            band_weights=self._sent(bands.weights).transpose(0, 1),
        )
        self.smooth: Values = slabs.smooth[0].cpu().numpy() if start is None else start

    def improve(self, chosen: NDArray[np.bool_]) -> None:
        with torch.no_grad():
            slabs = levelled(self._slabs)
            judgement = judge(_network(self._device), slabs, self._sent(chosen[None]))
            self._slabs = advance(slabs, judgement.steps, judgement.variance, MOST_ITERATIONS)
        self.smooth = self._slabs.smooth[0].cpu().numpy()

    def _sent(self, values: NDArray[Any]) -> torch.Tensor:
        return torch.from_numpy(values).to(self._device).float()[None]
