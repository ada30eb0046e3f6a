"""Train the network of the robust method on random simulated scans.

    python training/train.py tomopy_mrt/unfolding/methods/robust/network/weights.npz

Needs PyTorch 2.9 or later, and about an hour on one core with bfloat16 arithmetic. The network learns from
its own attempts: each new scan is unfolded with the current weights, and patches of every intermediate
estimate go into the pool that the batches are drawn from.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from examples import IGNORED, patches_of_a_scan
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
BATCH = 8
POOL = 8_000
USES_OF_A_PATCH = 4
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

    def load(self, path):
        with np.load(path) as stored, torch.no_grad():
            for index, layer in enumerate(self.layers):
                weights = torch.from_numpy(stored[f"weights{index}"]).unflatten(0, (3, 3))
                layer.weight.copy_(weights.permute(3, 2, 0, 1))
                layer.bias.copy_(torch.from_numpy(stored[f"bias{index}"]))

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


def loss_of(model, batch):
    features, rough, targets = (torch.from_numpy(np.stack(part)) for part in zip(*batch, strict=True))
    with torch.autocast("cpu", torch.bfloat16):
        outputs = model(
            features.bfloat16().permute(0, 3, 1, 2), rough[..., None].bfloat16().permute(0, 3, 1, 2)
        )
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=80_000)
    parser.add_argument("--rate", type=float, default=0.012)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(arguments.seed)
    rng = np.random.default_rng(arguments.seed)

    model = Model().to(memory_format=torch.channels_last)
    if arguments.start:
        model.load(arguments.start)
    muon = Muon([layer.weight for layer in model.layers])
    adam = torch.optim.Adam([layer.bias for layer in model.layers])
    pool, made, losses, began = [], 0, [], time.monotonic()
    for step in range(arguments.steps):
        while made < 600 + step * BATCH / USES_OF_A_PATCH:
            fresh = list(patches_of_a_scan(rng, model.network()))
            pool = (pool + fresh)[-min(POOL, 600 + made // 2) :]
            made += len(fresh)
        rate = arguments.rate * min((step + 1) / 100, 1.01 - step / arguments.steps)
        adam.param_groups[0]["lr"] = 0.2 * rate
        model.zero_grad()
        steps, samples = loss_of(model, [pool[index] for index in rng.integers(len(pool), size=BATCH)])
        (steps + 0.03 * samples).backward()
        muon.step(rate)
        adam.step()
        losses.append((steps.item(), samples.item()))
        if (step + 1) % 500 == 0 or step + 1 == arguments.steps:
            print(
                step + 1,
                f"{time.monotonic() - began:.0f} s",
                np.mean(losses[-500:], axis=0).round(4),
                flush=True,
            )
            model.save(arguments.output)


if __name__ == "__main__":
    main()
