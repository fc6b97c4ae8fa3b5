"""ZeroMQ links between workers, encrypted and authenticated both ways with CURVE.

Delivery is best effort: what a restart loses, the mailbox asks for again.
"""

import hmac
import math
import socket
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.utils import z85

from coschedule.errors import CoScheduleError, InputError
from coschedule.network.wire import MAX_MESSAGE_BYTES
from coschedule.training.settings import MIN_SECRET_BYTES

_FLUSH_MILLISECONDS = 1000
_BATCH = 256

_LINK_OPTIONS = {
    zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES,
    zmq.LINGER: 0,
    # A pod that vanishes sends no reset. Its link must time out for its name to be looked up again.
    zmq.CONNECT_TIMEOUT: 3000,
    zmq.TCP_MAXRT: 20_000,
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 10,
    zmq.TCP_KEEPALIVE_INTVL: 5,
    zmq.RECONNECT_IVL: 50,
    zmq.RECONNECT_IVL_MAX: 500,
}


def read_secret(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            secret = stream.read(2**16)
    except OSError as error:
        raise InputError(f"{path}: cannot read the secret: {error.strerror}") from error
    if len(secret) < MIN_SECRET_BYTES:
        raise InputError(f"{path}: the secret needs at least {MIN_SECRET_BYTES} random bytes")
    return secret


def listen(host: str | None, port: int) -> socket.socket:
    both = host is None and socket.has_dualstack_ipv6()
    family = socket.AF_INET6 if both or ":" in (host or "") else socket.AF_INET
    try:
        return socket.create_server((host or "", port), family=family, dualstack_ipv6=both)
    except OSError as error:
        raise CoScheduleError(f"cannot listen on port {port}: {error.strerror}") from error


class Transport:
    """Takes over the listening socket. Links to peers are made when first used."""

    def __init__(
        self, listener: socket.socket, peers: list[str], secret: bytes, run_id: str
    ) -> None:
        self._peers = peers
        self._listening_key = _key(secret, run_id, "listening")
        self._calling_key = _key(secret, run_id, "calling")
        self._links: dict[int, zmq.Socket[bytes]] = {}
        self._context = zmq.Context()
        self._ipv6 = listener.family == socket.AF_INET6

        # Without a handler at this address, ZeroMQ admits any caller's key.
        self._doorkeeper = self._socket(zmq.REP)
        self._doorkeeper.bind("inproc://zeromq.zap.01")
        self._incoming = self._socket(zmq.PULL)
        self._incoming.curve_server = True
        self._incoming.curve_secretkey = self._listening_key
        listener.setblocking(False)
        self._incoming.setsockopt(zmq.USE_FD, listener.detach())
        self._incoming.bind("tcp://127.0.0.1:*")  # with USE_FD, the address only names a protocol
        self._poller = zmq.Poller()
        self._poller.register(self._doorkeeper, zmq.POLLIN)
        self._poller.register(self._incoming, zmq.POLLIN)

    def send(self, peer: int, data: bytes) -> None:
        if peer not in self._links:
            link = self._links[peer] = self._socket(zmq.PUSH)
            link.curve_secretkey = self._calling_key
            link.curve_publickey = zmq.curve_public(self._calling_key)
            link.curve_serverkey = zmq.curve_public(self._listening_key)
            link.connect(f"tcp://{self._peers[peer]}")
        with suppress(zmq.Again):
            self._links[peer].send(data, zmq.NOBLOCK)

    def hang_up(self, peer: int) -> None:
        """Drop the link and its queue, so that the next message looks up the peer's name anew."""
        if link := self._links.pop(peer, None):
            link.close()

    def receive(self, seconds: float) -> list[bytes]:
        """Block until something happens or the time is up, and return what has come."""
        ready = dict(self._poller.poll(math.ceil(max(seconds, 0) * 1000)))
        if self._doorkeeper in ready:
            self._answer_door()
        received: list[bytes] = []
        with suppress(zmq.Again):
            while len(received) < _BATCH:
                received.append(self._incoming.recv(zmq.NOBLOCK))
        return received

    def close(self) -> None:
        for link in self._links.values():
            link.close(_FLUSH_MILLISECONDS)
        self._incoming.close()
        self._doorkeeper.close()
        self._context.term()

    def _answer_door(self) -> None:
        version, request, *_, key = self._doorkeeper.recv_multipart()
        known = hmac.compare_digest(key, z85.decode(zmq.curve_public(self._calling_key)))
        verdict = b"200" if known else b"400"
        self._doorkeeper.send_multipart([version, request, verdict, b"", b"", b""])

    def _socket(self, kind: int) -> "zmq.Socket[bytes]":
        made: zmq.Socket[bytes] = self._context.socket(kind)
        for option, value in {**_LINK_OPTIONS, zmq.IPV6: self._ipv6}.items():
            made.setsockopt(option, value)
        return made


def _key(secret: bytes, run_id: str, purpose: str) -> bytes:
    key: bytes = z85.encode(
        hmac.digest(secret, f"coschedule {purpose} {run_id}".encode(), "sha256")
    )
    return key
