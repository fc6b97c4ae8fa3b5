"""The sensor's one loop: callers on a socket, and a tick for each that has shown the secret."""

import contextlib
import resource
import selectors
import socket
import sys
import time
from collections.abc import Callable
from pathlib import Path

from coschedule.errors import CoScheduleError, InputError
from coschedule.sensor import wire
from coschedule.sensor.cgroups import Tree
from coschedule.sensor.node import Watched

_MOST_STRANGERS, _MOST_OPERATORS = 16, 4
_TIME_TO_PROVE = 5.0
_QUOTA_POLL = 0.005
_DEAD_AFTER_MS = 20_000
_MOST_CONTAINERS = 2000
_STRANGERS_BYTES = 256


class _Caller:
    def __init__(self, connection: socket.socket, now: float) -> None:
        self.connection = connection
        self.greeting = wire.greeting()
        self.session: wire.Session | None = None
        self.watched: Watched | None = None
        """None until it has shown the secret."""
        self.unread = b""
        self.spoken_to = now

    def send(self, line: bytes) -> None:
        """A caller that reads too slowly is dropped, so it holds up no other."""
        if self.connection.send(line) < len(line):
            raise ConnectionError


class Sensor:
    def __init__(self, root: Path, secret_file: Path, host: str, port: int) -> None:
        wire.read_secret(secret_file)
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        self._tree, self._secret_file = Tree(root), secret_file
        both = not host and socket.has_dualstack_ipv6()
        family = socket.AF_INET6 if both or ":" in host else socket.AF_INET
        try:
            self._listener = socket.create_server((host, port), family=family, dualstack_ipv6=both)
        except OSError as error:
            raise CoScheduleError(f"cannot listen on port {port}: {error.strerror}") from error
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._callers: list[_Caller] = []
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)

    def run(self) -> None:
        due = 0.0
        while True:
            wait = max(due - time.monotonic(), 0) if self._callers else None
            if any(each.watched and each.watched.expected for each in self._callers):
                wait = min(wait or 0, _QUOTA_POLL)
            for key, _ in self._selector.select(wait):
                if key.data is None:
                    self._accept()
                elif key.data in self._callers:
                    self._attend(key.data, self._read)
            for caller in self._callers.copy():
                self._attend(caller, self._confirm)
            if (now := time.monotonic()) >= due:
                for caller in self._callers.copy():
                    self._attend(caller, self._speak)
                ticks = (each.watched.tick_seconds for each in self._callers if each.watched)
                due = now + min(ticks, default=0.1)

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.accept()
        except OSError:
            time.sleep(0.05)  # With no descriptor left, the listener stays readable.
            return
        with contextlib.suppress(OSError):
            caller = _Caller(connection, time.monotonic())
            self._selector.register(connection, selectors.EVENT_READ, caller)
            self._callers.append(caller)
            self._limit(_MOST_STRANGERS, proven=False)
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # An operator whose node has died must not keep its files open for long.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _DEAD_AFTER_MS)
            caller.send(caller.greeting)

    def _limit(self, most: int, *, proven: bool) -> None:
        """The oldest go, so that idle callers cannot shut the operator out."""
        for caller in [each for each in self._callers if bool(each.watched) == proven][:-most]:
            self._drop(caller)

    def _attend(self, caller: _Caller, action: Callable[[_Caller], None]) -> None:
        try:
            action(caller)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            self._drop(caller)
        except (OSError, wire.Unbelievable):
            self._drop(caller)

    def _read(self, caller: _Caller) -> None:
        most = wire.LONGEST_LINE if caller.watched else _STRANGERS_BYTES
        if len(caller.unread) >= most or not (data := caller.connection.recv(most)):
            raise ConnectionError
        *lines, caller.unread = (caller.unread + data).split(b"\n")
        for line in lines:
            if caller.session is None:
                secret = wire.read_secret(self._secret_file)
                caller.session = wire.Session(secret, caller.greeting, line + b"\n", sensor=True)
                continue
            wanted, expected = _orders(caller.session.open(line))
            if caller.watched is None:
                caller.watched = Watched(self._tree, time.monotonic())
                self._limit(_MOST_OPERATORS, proven=True)
                caller.send(caller.session.seal({}))
            if expected:
                caller.watched.expect(*expected, time.monotonic())
            else:
                caller.watched.want(wanted)

    def _confirm(self, caller: _Caller) -> None:
        if caller.watched and caller.session and (done := caller.watched.shrunk(time.monotonic())):
            caller.send(caller.session.seal({"shrunk": done}))

    def _speak(self, caller: _Caller) -> None:
        now = time.monotonic()
        if caller.watched and caller.session:
            message = caller.watched.tick(now)
            if message or now - caller.spoken_to >= wire.HEARTBEAT:
                caller.send(caller.session.seal(message))
                caller.spoken_to = now
        elif now - caller.spoken_to > _TIME_TO_PROVE:
            raise TimeoutError

    def _drop(self, caller: _Caller) -> None:
        if caller in self._callers:
            self._callers.remove(caller)
            self._selector.unregister(caller.connection)
            caller.connection.close()
            if caller.watched:
                caller.watched.want({})


def _orders(message: object) -> tuple[dict[str, str], tuple[str, int, int] | None]:
    """The containers to watch, or else the shrink to expect."""
    match message:
        case {"expect": [str(name), int(quota), int(number)]}:
            return {}, (name, quota, number)
        case {"watch": dict(wanted)} if len(wanted) <= _MOST_CONTAINERS:
            return {name: str(pod) for name, pod in wanted.items()}, None
    if message != {}:
        raise wire.Unbelievable
    return {}, None
