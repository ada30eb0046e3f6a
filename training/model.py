"""The network in PyTorch, its optimiser and its loss."""

import numpy as np
import torch
from examples import IGNORED
from torch.nn import functional

from tomopy_mrt.unfolding.methods.robust.network.features import FEATURES
from tomopy_mrt.unfolding.methods.robust.network.layers import (
    CLASSES,
    LARGEST_CORRECTION,
    OUTPUTS,
    WRONG_SAMPLE,
    Layer,
)

CHANNELS = 32
DILATIONS = [(1, 1), (1, 1), (1, 2), (2, 4), (4, 2), (1, 2), (2, 1), (1, 1)]
# Patches with a mean loss above this count for less: reach is decided where few samples are wrong.
HARD_LOSS = 0.08


class Model(torch.nn.Module):
    def __init__(self):
        super().__init__()
        widths = [FEATURES, *[CHANNELS] * (len(DILATIONS) - 1), OUTPUTS]
        self.layers = torch.nn.ModuleList(
            torch.nn.Conv2d(inputs, outputs, 3, padding=dilation, dilation=dilation)
            for inputs, outputs, dilation in zip(widths, widths[1:], DILATIONS, strict=False)
        )
        with torch.no_grad():
            for layer in self.layers[1:-1]:
                layer.weight[:, :, 1, 1] += torch.eye(CHANNELS)
            self.layers[-1].bias[[LARGEST_CORRECTION, CLASSES + LARGEST_CORRECTION]] = 4

    def forward(self, features, rough):
        for layer in self.layers[:-1]:
            features = torch.relu_(layer(features).mul_(rough))
        return self.layers[-1](features)

    def network(self):
        """The weights as the package runs them."""
        return [
            Layer(
                layer.weight.detach().permute(2, 3, 1, 0).flatten(0, 1).contiguous().numpy().copy(),
                layer.bias.detach().numpy().copy(),
                layer.dilation,
            )
            for layer in self.layers
        ]

    def start_from(self, network):
        """Take over earlier weights. Features that they did not know start without any."""
        with torch.no_grad():
            for own, layer in zip(self.layers, network, strict=True):
                weights = torch.from_numpy(layer.weights).unflatten(0, (3, 3)).permute(3, 2, 0, 1)
                own.weight.zero_()[:, : weights.shape[1]] = weights
                own.bias.copy_(torch.from_numpy(layer.bias))

    def save(self, path):
        arrays = {"dilations": np.array(DILATIONS)}
        for index, layer in enumerate(self.network()):
            arrays |= {f"weights{index}": layer.weights.astype(np.float16), f"bias{index}": layer.bias}
        np.savez(path.with_suffix(".part.npz"), **arrays)
        path.with_suffix(".part.npz").replace(path)


class Muon:
    """Momentum whose updates are orthogonalised, which suits small convolutions far better than Adam."""

    def __init__(self, weights):
        self.weights = weights
        self.momenta = [torch.zeros_like(weight) for weight in weights]

    @torch.no_grad()
    def step(self, rate):
        for weight, momentum in zip(self.weights, self.momenta, strict=True):
            momentum.lerp_(weight.grad, 0.05)
            update = weight.grad.lerp(momentum, 0.95).flatten(1)
            update = update / (update.norm() + 1e-12)
            for _ in range(5):
                gram = update @ update.T
                update = 3.4445 * update + (-4.775 * gram + 2.0315 * gram @ gram) @ update
            weight.mul_(1 - 0.01 * rate).sub_(update.view(weight.shape), alpha=rate)


def loss_of(model, batch, dtype):
    features, rough, targets = (torch.from_numpy(np.stack(part)) for part in zip(*batch, strict=True))
    with torch.autocast("cpu", enabled=dtype != torch.float32):
        outputs = model(*(part.to(dtype).permute(0, 3, 1, 2) for part in (features, rough[..., None])))
    # Classes along the first axis vectorise well.
    chosen = torch.nonzero(rough.flatten())[:, 0]
    outputs = outputs.permute(0, 2, 3, 1).flatten(0, 2).index_select(0, chosen).T.contiguous().float()
    targets = targets.transpose(0, 1).flatten(1)[:, chosen].long()
    steps = outputs[: 2 * CLASSES].unflatten(0, (2, CLASSES))
    losses = functional.cross_entropy(steps, targets[:2], ignore_index=IGNORED, reduction="none").sum(dim=0)
    area = rough[0].numel()
    patches = torch.zeros(len(batch)).index_add(0, chosen // area, losses) / area
    wrong = functional.binary_cross_entropy_with_logits(
        outputs[WRONG_SAMPLE], (targets[2] == 1).float(), (targets[2] != IGNORED).float(), reduction="sum"
    )
    return HARD_LOSS * torch.log1p(patches / HARD_LOSS).mean(), wrong / rough.numel()
