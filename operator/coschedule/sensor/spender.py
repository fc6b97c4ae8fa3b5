"""One container that has opted into burst: its meter, its quota and its account."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from coschedule.savings.account import Account
from coschedule.savings.timing import PERIOD
from coschedule.sensor.journal import Journal
from coschedule.sensor.quota import PodLevels, Quota, is_same_limit
from coschedule.sensor.quota_files import QuotaFile
from coschedule.sensor.terms import ContainerTerms, Trouble

_OPERATOR_LAGS = 5.0
"""Seconds. A quota that differs from the known limit for longer was not written in a resize."""
_PAUSE = 60.0
"""Seconds for which a quota is left alone after another writer had it, or a write failed."""


class Meter(Protocol):
    def seconds(self) -> float: ...

    def close(self) -> None: ...


class Opened(NamedTuple):
    meter: Meter
    files: Sequence[QuotaFile]
    """From the innermost cgroup."""
    ends_in_shared: bool = False
    """The last is that of a pod, whose other containers may burst too."""

    def close(self) -> None:
        self.meter.close()
        for file in self.files:
            file.close()


class Spender:
    """Its methods raise OSError once the container is gone."""

    def __init__(self, name: str, opened: Opened, journal: Journal, pods: PodLevels) -> None:
        self.account = Account(limit=0, earns=0, most=0, claim=1)
        self.trouble: Trouble | None = None
        self._meter, self._seconds = opened.meter, opened.meter.seconds()
        self._quota = Quota(name, opened.files, journal, pods if opened.ends_in_shared else None)
        self._terms = ContainerTerms(pod="", limit=0, earns=0, highest=0, claim=1)
        self._differs_since = math.inf
        self._paused_until, self._paused_for = -math.inf, Trouble.OTHER_WRITER

    def follow(self, terms: ContainerTerms, now: float) -> None:
        before, self._terms = self._terms, terms
        self.check(now)
        if terms.limit != before.limit:
            self._differs_since, self._paused_until = math.inf, -math.inf
            if terms.limit and self._quota.confirm(terms.limit):
                self.account.raised = 0
            self._judge(now)

    def used(self) -> float:
        """Millicore-seconds since the last call."""
        before, self._seconds = self._seconds, self._meter.seconds()
        return max(self._seconds - before, 0) * 1000

    def check(self, now: float) -> None:
        """Takes in what the kubelet, the guard or anybody else has written."""
        try:
            if self._quota.check():
                self.account.raised = 0
        except OSError:
            self._fail(now)
        self._judge(now)

    def raise_by(self, millicores: float, now: float) -> None:
        self.check(now)
        try:
            millicores = min(millicores, self.account.most)
            self._quota.raise_by(millicores)
            self.account.raised = millicores
        except OSError:
            self._fail(now)
            self._judge(now)

    def close(self) -> None:
        self._quota.close()
        self._meter.close()

    def _fail(self, now: float) -> None:
        self._meter.seconds()  # If it is gone, that is no trouble to report.
        self._paused_until, self._paused_for = now + _PAUSE, Trouble.WRITE_FAILED
        with contextlib.suppress(OSError):
            self._quota.raise_by(0)
            self.account.raised = 0

    def _judge(self, now: float) -> None:
        """Whether it saves, and whether it may spend."""
        account, terms, limit = self.account, self._terms, self._quota.limit
        differs = bool(terms.limit and limit) and not is_same_limit(limit, terms.limit)
        self._differs_since = min(self._differs_since, now) if differs else math.inf
        if now - self._differs_since > _OPERATOR_LAGS:
            self._paused_until, self._paused_for = now + _PAUSE, Trouble.OTHER_WRITER
        if not limit:
            self.trouble = Trouble.NO_QUOTA
        elif self._quota.period > PERIOD:
            self.trouble = Trouble.LONG_PERIOD
        else:
            self.trouble = self._paused_for if now < self._paused_until else None
        may_spend = terms.limit and not (differs or self.trouble)
        account.limit, account.earns, account.claim = limit, min(terms.earns, limit), terms.claim
        account.most = max(terms.highest - limit, 0) if may_spend else 0
