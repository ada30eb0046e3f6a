"""Train the network of the robust method on random simulated scans.

    python training/train.py tomopy_mrt/unfolding/methods/robust/network/weights.npz

It begins from nothing, or from the weights that --start names. Needs PyTorch 2.9 or later.

The network learns from its own attempts: one thread unfolds new scans with
recent weights, while another trains on patches of their intermediate estimates. The result depends on the
seed, and not on the threads' timing. A run that is cut short goes on from its checkpoint when the same
command is given again; until the rate begins to fall, --steps may still be changed. The command and its
scores are written beside the weights.
"""

import argparse
import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from examples import patches_of_a_scan
from model import Model, Muon, loss_of
from scores import scores

from tomopy_mrt.unfolding.methods.robust.network.layers import load_network

BATCH = 8
FIRST_POOL, LARGEST_POOL = 600, 8_000
USES_OF_A_PATCH = 5
STEPS_A_ROUND, ROUNDS_A_CHECKPOINT = 100, 10
RATE, WARM_UP = 0.006, 100
# The rate falls to nothing over this last share of the steps.
COOLING = 0.7


class Training:
    """All that a checkpoint must hold. Random numbers are drawn afresh for each round, from the seed."""

    def __init__(self, seed):
        torch.manual_seed(seed)
        self.seed, self.step, self.pool, self.made, self.losses = seed, 0, [], 0, []
        self.model = Model().to(memory_format=torch.channels_last)
        self.muon = Muon([layer.weight for layer in self.model.layers])
        self.adam = torch.optim.Adam([layer.bias for layer in self.model.layers])

    def fresh_patches(self, network, step):
        """Enough to last until ``step``."""
        rng, patches = np.random.default_rng([self.seed, step, 0]), []
        while self.made + len(patches) < FIRST_POOL + step * BATCH / USES_OF_A_PATCH:
            patches += patches_of_a_scan(rng, network)
        return patches

    def add(self, patches):
        self.made += len(patches)
        self.pool = (self.pool + patches)[-min(LARGEST_POOL, FIRST_POOL + self.made // 2) :]

    def train_a_round(self, steps, dtype):
        rng, losses = np.random.default_rng([self.seed, self.step, 1]), []
        for _ in range(STEPS_A_ROUND):
            self.step += 1
            rate = RATE * min(self.step / WARM_UP, 1, 0.01 + (1 - self.step / steps) / COOLING)
            self.adam.param_groups[0]["lr"] = 0.2 * rate
            self.model.zero_grad()
            batch = [self.pool[index] for index in rng.integers(len(self.pool), size=BATCH)]
            of_steps, of_samples = loss_of(self.model, batch, dtype)
            (of_steps + 0.03 * of_samples).backward()
            self.muon.step(rate)
            self.adam.step()
            losses.append(of_steps.item())
        self.losses.append(float(np.mean(losses)))

    def save(self, path):
        state = {
            "plain": [self.seed, self.step, self.made, self.losses],
            "model": self.model.state_dict(),
            "muon": self.muon.momenta,
            "adam": self.adam.state_dict(),
            "pool": [torch.from_numpy(np.stack(part)) for part in zip(*self.pool, strict=True)],
        }
        torch.save(state, path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)

    def load(self, path):
        state = torch.load(path, weights_only=True)
        if state["plain"][0] != self.seed:
            raise SystemExit(f"{path} is from another seed: delete it, or name another --checkpoint")
        _, self.step, self.made, self.losses = state["plain"]
        self.model.load_state_dict(state["model"])
        self.muon.momenta = state["muon"]
        self.adam.load_state_dict(state["adam"])
        self.pool = list(zip(*(part.numpy() for part in state["pool"]), strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=95_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--arithmetic",
        choices=("bfloat16", "float32"),
        default="bfloat16",
        help="float32 is the faster on a processor without instructions for bfloat16",
    )
    parser.add_argument("--start", type=Path, help="earlier weights to go on from")
    parser.add_argument("--checkpoint", type=Path, default=Path("build/training.pt"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    arguments.checkpoint.parent.mkdir(parents=True, exist_ok=True)

    training, began = Training(arguments.seed), time.monotonic()
    if arguments.checkpoint.exists():
        training.load(arguments.checkpoint)
    else:
        if arguments.start:
            training.model.start_from(load_network(arguments.start))
        training.add(training.fresh_patches(training.model.network(), 0))
    with ThreadPoolExecutor(1) as simulator:
        while training.step < arguments.steps:
            fresh = simulator.submit(
                training.fresh_patches, training.model.network(), training.step + STEPS_A_ROUND
            )
            training.train_a_round(arguments.steps, getattr(torch, arguments.arithmetic))
            training.add(fresh.result())
            if len(training.losses) % ROUNDS_A_CHECKPOINT == 0 or training.step >= arguments.steps:
                training.save(arguments.checkpoint)
                loss = np.mean(training.losses[-ROUNDS_A_CHECKPOINT:])
                print(f"step {training.step}, {time.monotonic() - began:.0f} s, loss {loss:.4f}", flush=True)
    training.model.save(arguments.output)
    options = " ".join(f"--{name} {getattr(arguments, name)}" for name in ("steps", "seed", "arithmetic"))
    options += f" --start {arguments.start}" if arguments.start else ""
    command = f"python training/train.py {arguments.output} {options}"
    record = {"command": command, "torch": torch.__version__, "scores": scores(arguments.output)}
    arguments.output.with_suffix(".json").write_text(json.dumps(record, indent=2) + "\n")


if __name__ == "__main__":
    main()
