"""A contender's workers as processes, on the product's own encrypted links."""

import multiprocessing
import os
import secrets
import socket
import sys
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.methods.counting import calls
from coschedule.learning.agent import Agent
from coschedule.learning.shares import Budget
from coschedule.network.mesh import Mesh
from coschedule.training.mailbox import Mailbox
from coschedule.training.transport import Transport

PATIENCE = 120


@dataclass(frozen=True)
class Run:
    models: np.ndarray
    """By round and worker: the model held once that many rounds were over."""
    message_bytes: int
    wire_bytes: int
    gradient_passes: float
    curvature_passes: float
    seconds: float


class Stopped(Exception):
    pass


def enter_own_network():
    """Start this command again in a network of its own, whose loopback carries nothing else."""
    if "OWN_NETWORK" not in os.environ:
        script = 'ip link set lo up && exec "$@"'
        command = ["unshare", "--map-root-user", "--net", "sh", "-c", script, "sh"]
        told = os.environ | {"OWN_NETWORK": "1", "OPENBLAS_NUM_THREADS": "1"}
        os.execvpe("unshare", [*command, sys.executable, *sys.orig_argv[1:]], told)


def wire_bytes():
    """The kernel's count: with handshakes, encryption, TCP/IP headers and acknowledgements."""
    lines = Path("/proc/self/net/dev").read_text().splitlines()
    (counters,) = [line.partition(":")[2] for line in lines if line.strip().startswith("lo:")]
    return int(counters.split()[0])


def run(contender, objectives, graph, last_round=None):
    """The clock runs from when all workers have their rows until all have ended."""
    context, size = multiprocessing.get_context("fork"), len(objectives)
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in objectives]
    peers = [f"127.0.0.1:{listener.getsockname()[1]}" for listener in listeners]
    secret, barrier, results = secrets.token_bytes(32), context.Barrier(size + 1), context.Queue()

    def work(index):
        mesh, start = Mesh(size, graph), np.zeros_like(objectives[index].penalty)
        agent = Agent(index, mesh, Budget(1000 * size, 0, 1000 * size), 1000, model=start)
        with closing(Transport(listeners[index], peers, secret, "benchmark")) as links:
            mailbox, models = Mailbox(links, index, mesh.contacts(index), PATIENCE), []

            def drive(rounds):
                heard = None
                while True:
                    try:
                        turn = rounds.send(heard)
                    except StopIteration as stop:
                        return stop.value
                    if turn.round == last_round:
                        raise Stopped
                    models.append(agent.model)
                    heard = mailbox.exchange(turn)

            barrier.wait(PATIENCE)
            with suppress(Stopped), np.errstate(all="ignore"):
                contender(agent, objectives[index], drive)
            barrier.wait(PATIENCE)
        results.put((index, [*models, agent.model], mailbox.bytes_sent, calls))

    children = [context.Process(target=work, args=[index], daemon=True) for index in range(size)]
    before = wire_bytes()
    for child in children:
        child.start()
    barrier.wait(PATIENCE)
    started = time.monotonic()
    barrier.wait(10 * PATIENCE)
    seconds = time.monotonic() - started
    _, models, sent, counts = zip(
        *sorted(results.get(True, PATIENCE) for _ in children), strict=True
    )
    for child, listener in zip(children, listeners, strict=True):
        child.join()
        listener.close()
    passes = [sum(count[kind] for count in counts) / size for kind in ("gradient", "products")]
    return Run(np.stack(models, axis=1), sum(sent), wire_bytes() - before, *passes, seconds)
