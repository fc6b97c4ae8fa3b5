"""A small convolutional network, trained by DistributedDataParallel on shards of unequal size.

The images are made up, so that there is nothing to download. It takes RANK, WORLD_SIZE, MASTER_ADDR
and MASTER_PORT from the environment.
"""

import argparse
import itertools
import time

import torch
from torch import distributed, nn

CLASSES, BATCHES_PER_EPOCH = 10, 20


def shard(rank, size):
    """Batches of images with their labels. Each class is one pattern under noise."""
    patterns = torch.randn(CLASSES, 3, 32, 32, generator=torch.Generator().manual_seed(0))
    own = torch.Generator().manual_seed(1 + rank)
    labels = torch.randint(CLASSES, (BATCHES_PER_EPOCH, size), generator=own)
    for batch in labels:
        yield torch.randn(size, 3, 32, 32, generator=own) + 0.5 * patterns[batch], batch


def network():
    torch.manual_seed(0)
    layers = []
    for inputs, outputs in (3, 16), (16, 32), (32, 64):
        layers += nn.Conv2d(inputs, outputs, 3, padding=1), nn.ReLU(), nn.MaxPool2d(2)
    return nn.Sequential(*layers, nn.Flatten(), nn.Linear(64 * 4 * 4, CLASSES))


def main(batches, steps):
    distributed.init_process_group("gloo")
    rank, workers = distributed.get_rank(), distributed.get_world_size()
    if len(batches) != workers:
        raise SystemExit(f"--batches has {len(batches)} sizes for {workers} workers")
    epochs = itertools.cycle(list(shard(rank, batches[rank])))
    model = nn.parallel.DistributedDataParallel(network())
    optimizer = torch.optim.SGD(model.parameters(), lr=0.005, momentum=0.9)
    started = time.monotonic()
    for step in range(1, steps + 1):
        images, labels = next(epochs)
        loss = nn.functional.cross_entropy(model(images), labels, reduction="sum") / sum(batches)
        optimizer.zero_grad()
        # The workers' gradients are averaged. This makes every image count the same.
        (loss * workers).backward()
        optimizer.step()
        if step % 10 == 0 or step == steps:
            distributed.all_reduce(loss := loss.detach())
            seconds = time.monotonic() - started
            print(f"step {step} loss {loss.item():.6f} after {seconds:.1f} s", flush=True)
    distributed.destroy_process_group()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, nargs="+", required=True, help="each worker's size")
    parser.add_argument("--steps", type=int, required=True)
    main(**vars(parser.parse_args()))
