"""The network as a PyTorch module."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import max_pool2d, pad, relu

from ..design import ACROSS_DOWN, ACROSS_UP, FEATURES, OUTPUTS, WIDTHS


class ResidualBlock(nn.Module):
    """Two convolutions. With ``across``, a quarter of the channels comes from each adjacent row."""

    def __init__(self, width: int, across: bool) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        self.across = across

    def forward(self, own: Tensor, linked: Tensor, chosen: Tensor) -> Tensor:
        mixed = own
        if self.across:
            quarter = torch.arange(own.shape[1], device=own.device)[:, None, None] * 4 // own.shape[1]
            following, preceding = own.roll(-1, 0) * linked, (own * linked).roll(1, 0)
            mixed = torch.where(quarter == 0, following, torch.where(quarter == 1, preceding, own))
        return own + self.second(relu(self.first(mixed)) * chosen) * chosen


class UNet(nn.Module):
    """All activations are zero outside the chosen samples, so that a CPU need compute only those."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = nn.Conv2d(FEATURES, WIDTHS[0], 3, padding=1)
        self.head = nn.Conv2d(WIDTHS[0], OUTPUTS, 3, padding=1)
        self.encoders, self.decoders = (
            nn.ModuleList(ResidualBlock(width, level in across) for level, width in enumerate(widths))
            for widths, across in ((WIDTHS, ACROSS_DOWN), (WIDTHS[:-1], ACROSS_UP))
        )
        self.downs = nn.ModuleList(nn.Conv2d(fine, coarse, 2, 2) for fine, coarse in pairwise(WIDTHS))
        self.ups = nn.ModuleList(nn.ConvTranspose2d(coarse, fine, 2, 2) for fine, coarse in pairwise(WIDTHS))

    @classmethod
    def with_weights(cls, weights: Mapping[str, Any], device: Any) -> UNet:
        network = cls()
        network.load_state_dict({name: torch.from_numpy(values) for name, values in weights.items()})
        return network.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, features: Tensor, linked: Tensor, chosen: Tensor) -> Tensor:
        """Rows are the first axis. ``linked`` is 1 for a row that the next one lies beside."""
        values = self.stem(features * chosen)
        linked, chosen = linked.to(values.dtype), chosen.to(values.dtype)
        values, skips = relu(values) * chosen, []
        for encoder, down in zip(self.encoders, self.downs, strict=False):
            values = encoder(values, linked, chosen)
            skips.append((values, chosen))
            chosen = max_pool2d(chosen, 2, ceil_mode=True)
            values = down(pad(values, (0, values.shape[3] % 2, 0, values.shape[2] % 2))) * chosen
        values = self.encoders[-1](values, linked, chosen)
        for level, (skip, chosen) in reversed(list(enumerate(skips))):
            raised = self.ups[level](values)[..., : skip.shape[2], : skip.shape[3]]
            values = self.decoders[level](skip + raised * chosen, linked, chosen)
        return self.head(values)
