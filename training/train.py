"""Train the network on its own rounds, with simulated scans alone. docs/architecture.md has the commands."""

import argparse
import os
import time
from collections import deque
from pathlib import Path

import measuring
import numpy as np
import torch
from shapes import ShapePool
from starts import start, usual
from textures import textured_slab
from torch.nn.functional import binary_cross_entropy_with_logits

from tomopy_mrt.unfolding.methods.learned.design import CLASSES, LARGEST_CORRECTION
from tomopy_mrt.unfolding.methods.learned.tensors import least_squares
from tomopy_mrt.unfolding.methods.learned.tensors.one_round import advance, judge, levelled
from tomopy_mrt.unfolding.methods.learned.tensors.unet import UNet

ROUNDS = (1, 2, 3, 3, 4, 4, 7)
ITERATIONS = 8
# Rows with a higher loss count for less, since the reach is decided where few steps are wrong.
HARD_LOSS = 0.02
CHANCE_WEIGHT = 0.004
WARM_UP_STEPS, COOLING_SHARE = 100, 0.8


def loss_of(network, slabs, chosen, truth, is_wrong):
    judgement = judge(network, slabs, chosen)
    short = (least_squares.gradient(truth)[:2] - judgement.nearest).round()
    classes = short.clamp(-LARGEST_CORRECTION, LARGEST_CORRECTION) + LARGEST_CORRECTION
    surprises = []
    for direction, log in enumerate(judgement.corrections):
        is_true = torch.arange(CLASSES, device=truth.device) == classes[direction, ..., None]
        weight = chosen * (0.1 + 0.9 * slabs.valid * slabs.valid.roll(-1, 3 - direction))
        surprises.append(-((log * is_true).sum(-1) * weight).mean((2, 3), keepdim=True))
    steps = HARD_LOSS * torch.log1p(sum(surprises) / HARD_LOSS)
    chances = binary_cross_entropy_with_logits(judgement.wrong, is_wrong, reduction="none") * chosen
    return steps.mean() + CHANCE_WEIGHT * chances.mean(), judgement.steps, judgement.variance


def orthogonalised(update):
    """By five steps of the Newton-Schulz iteration."""
    update = (update / (update.norm() + 1e-12)).bfloat16()
    for _ in range(5):
        gram = update @ update.T
        update = torch.addmm(
            update, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), update, beta=3.4445
        )
    return update.float()


class Optimiser:
    """Muon for the convolutions, and Adam for their biases."""

    def __init__(self, network):
        self.kernels = [weight for weight in network.parameters() if weight.ndim > 1]
        self.momenta = [torch.zeros_like(kernel) for kernel in self.kernels]
        self.adam = torch.optim.Adam([bias for bias in network.parameters() if bias.ndim == 1], fused=True)
        self.rate, self.graph = torch.zeros((), device=self.kernels[0].device), None

    def step(self, rate):
        self.rate.fill_(rate)
        self.adam.param_groups[0]["lr"] = 0.2 * rate
        for bias in self.adam.param_groups[0]["params"]:
            bias.grad.nan_to_num_(0, 0, 0)
        self.adam.step()
        if self.graph:
            return self.graph.replay()
        self._muon()
        if self.rate.is_cuda:  # Launching its many small kernels would take longer than running them.
            self.graph = torch.cuda.CUDAGraph()
            with torch.cuda.graph(self.graph):
                self._muon()

    @torch.no_grad()
    def _muon(self):
        for kernel, momentum in zip(self.kernels, self.momenta, strict=True):
            momentum.lerp_(kernel.grad.nan_to_num_(0, 0, 0), 0.05)
            update = orthogonalised(kernel.grad.lerp(momentum, 0.95).flatten(1)).view(kernel.shape)
            kernel.mul_(1 - 0.02 * self.rate).sub_(self.rate * update)


def batches(shapes, rng, size, device):
    """Three in eight slabs are textured. They are drawn from a pool that is renewed bit by bit."""
    textured = size * 3 // 8
    pool = torch.stack([textured_slab(rng, device) for _ in range(25 * textured + 1)]).repeat(20, 1, 1, 1)
    while True:
        pool[rng.integers(len(pool))] = textured_slab(rng, device)
        drawn = torch.from_numpy(shapes.draw(rng, size - textured)).to(device)
        ideal = torch.cat([drawn, pool[torch.randint(len(pool), (textured,), device=device)]])
        truth, valid, linked = measuring.measured(ideal)
        yield *start(truth, valid, linked), truth, rng.choice(ROUNDS)


def train_step(network, queue, loss_function):
    """The batch is queued for its next round. Returns the loss, and the share of right rows."""
    slabs, chosen, truth, rounds = queue.popleft()
    slabs = levelled(slabs)
    errors = (slabs.smooth - truth).round()
    is_wrong = (errors != usual(errors)) * slabs.valid
    network.zero_grad(set_to_none=False)
    loss, steps, variance = loss_function(network, slabs, chosen, truth, is_wrong)
    loss.backward()
    if rounds > 1:
        queue.append(
            (advance(slabs, steps.detach(), variance.detach(), ITERATIONS), chosen, truth, rounds - 1)
        )
    return torch.stack([loss.detach(), (is_wrong.mean((2, 3)) < 1e-3).float().mean()])


def save(network, path):
    weights = {
        name: values.cpu().contiguous().half().numpy() for name, values in network.state_dict().items()
    }
    np.savez_compressed(unfinished := path.with_suffix(".part.npz"), **weights)
    unfinished.replace(path)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the .npz file to write")
    parser.add_argument("--start", type=Path, help="weights to go on from; by default, random ones")
    parser.add_argument("--seconds", type=float, default=3600, help="in all, compiling included")
    parser.add_argument("--rate", type=float, default=0.004, help="the highest learning rate")
    parser.add_argument("--batch", type=int, default=16, help="slabs of 8x96x192 samples in a step")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--device", default="cuda")
    return parser.parse_args()


def main():
    options, began = parse_arguments(), time.monotonic()
    is_gpu, end = options.device != "cpu", began + options.seconds
    shapes = ShapePool(max(len(os.sched_getaffinity(0)) - 3, 1), 150 * options.batch, options.seed)
    torch.manual_seed(options.seed)
    torch.backends.cudnn.benchmark = torch.backends.cuda.matmul.allow_tf32 = True
    weights = (
        np.load(options.start) if options.start else {k: v.numpy() for k, v in UNet().state_dict().items()}
    )
    network, loss_function = UNet.with_weights(weights, options.device), loss_of
    if is_gpu:
        loss_function = torch.compile(loss_of, dynamic=False)
        for name in ("descend", "divide_spectra"):
            setattr(least_squares, name, torch.compile(getattr(least_squares, name), dynamic=False))
    fresh = batches(shapes, np.random.default_rng(options.seed), options.batch, options.device)
    optimiser, queue, scores, steps, first_step, reported = Optimiser(network), deque(), [], 0, None, began
    while (now := time.monotonic()) < end:
        while len(queue) < options.batch:
            queue.append(next(fresh))
        scores.append(train_step(network, queue, loss_function))
        steps, first_step = steps + 1, first_step or time.monotonic()
        left = (end - now) / max(end - first_step, 1)
        optimiser.step(options.rate * min(steps / WARM_UP_STEPS, 1, 0.005 + left / COOLING_SHARE))
        if now - reported > 20:
            loss, right = torch.stack(scores).mean(0).tolist()
            print(f"{now - began:.0f} s, {steps} steps, {shapes.made.sum()} slabs of shapes: ", end="")
            print(f"loss {loss:.5f}, {right:.1%} of the rows right", flush=True)
            save(network, options.output)
            scores, reported = [], now
    save(network, options.output)


if __name__ == "__main__":
    main()
