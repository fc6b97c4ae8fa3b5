import socket
from contextlib import ExitStack, closing

import pytest
import zmq

from coschedule.errors import InputError
from coschedule.training import transport
from coschedule.training.transport import Transport, listen, read_secret

SECRET = bytes(range(32))


def heard(receiver, polls):
    for _ in range(polls):
        if received := receiver.receive(0.02):
            return received
    return []


def test_only_a_holder_of_this_runs_secret_is_heard():
    with ExitStack() as stack:
        listener = listen("127.0.0.1", 0)
        address = listener.getsockname()
        peers = [f"127.0.0.1:{address[1]}"]
        receiver = stack.enter_context(closing(Transport(listener, peers, SECRET, "run")))

        def send(data, secret, run_id):
            sender = Transport(listen("127.0.0.1", 0), peers, secret, run_id)
            stack.enter_context(closing(sender)).send(0, data)
            stack.callback(sender.hang_up, 0)

        send(b"another secret", SECRET[::-1], "run")
        send(b"another run", SECRET, "earlier")
        stack.enter_context(socket.create_connection(address)).sendall(b"\xff" * 999)
        context = stack.enter_context(zmq.Context())
        plain, keyed = (stack.enter_context(context.socket(zmq.PUSH)) for _ in range(2))
        keyed.curve_publickey, keyed.curve_secretkey = zmq.curve_keypair()
        keyed.curve_serverkey = zmq.curve_public(transport._key(SECRET, "run", "listening"))
        for stranger in (plain, keyed):
            stranger.linger = 0
            stranger.connect(f"tcp://{peers[0]}")
            stranger.send(b"a stranger", zmq.NOBLOCK)
        assert heard(receiver, 15) == []

        send(b"a neighbour", SECRET, "run")
        assert heard(receiver, 1000) == [b"a neighbour"]


def test_a_short_secret_is_refused(tmp_path):
    (tmp_path / "secret").write_text("hunter2")
    with pytest.raises(InputError, match="at least 32 random bytes"):
        read_secret(tmp_path / "secret")
