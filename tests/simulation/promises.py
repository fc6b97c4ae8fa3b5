"""The promises, checked against the cluster's true state after every change.

Only the outside world may put an account over its cap. An increase by the operator must leave
both of its accounts within theirs, but for the outside edits that its sender had not been told of.
A pod that only gets its own limit back is not held to its node's other load. A pod that the webhook
admits with room is held to its total like an increase, and is no news to the replica that did so.
"""

import itertools
import json
from collections import Counter, defaultdict, deque
from typing import NamedTuple

from coschedule.simulator import KERNEL
from tests.simulation.books import (
    cpu,
    key_of,
    millicores,
    name_of,
    node_account,
    size,
    total_account,
)

ORIGINAL = "coschedule.dev/original"
RECORDS = (ORIGINAL, "coschedule.dev/grant")
FLAPS, FLAP_SECONDS = 16, 4


class Edit(NamedTuple):
    """An outside change that took room from an account. A pod that `joined` takes all it holds."""

    kind: str
    version: int
    account: str
    millicores: int = 0
    joined: tuple | None = None
    known_to: int | None = None


class Promises:
    def __init__(self, books, log):
        self.broken = []
        self.counts = Counter()
        self.originals = {}
        """By UID, the size at which each pod was last adopted."""
        self.sender_knew = None
        """While a write of the operator's lands: by kind, the last version it had been given."""
        self.with_room = {}
        """By the record on a pod that was admitted with room, what the webhook knew."""
        self.template_of = lambda pod: pod
        self.claims = {}
        self.caps = {}
        self._books = books
        self._store = books.cluster.store
        self._log = log
        self._edits = []
        self._capacities = {0: []}
        self._schedules = {0: []}
        self._edited = {}
        self._resized_at = defaultdict(lambda: deque(maxlen=FLAPS))
        books.cluster.on_change(self._changed)

    def fail(self, promise, how):
        self.broken.append(f"{promise}: {how}")
        self._log(f"BROKEN {promise}: {how}")

    def held(self, account):
        return sum(c[account].millicores for c in self.claims.values() if account in c)

    def in_box(self, account):
        """The managed limits on a node, without its other load."""
        return sum(c[account].limit for c in self.claims.values() if account in c)

    def own_limit(self, pod):
        """What its owner gave it, as far as shares can express that."""
        limit = (self.originals.get(pod["metadata"]["uid"], (0,)) if adopted(pod) else size(pod))[0]
        return limit + -limit % 10

    def _changed(self, change):
        kind, before, after = change.kind, change.before, change.after
        if kind in ("Lease", "Event"):
            return
        self.counts["events"] += 1
        if self.sender_knew is None:
            self._outside(kind, before, after)
        elif kind == "Pod" and before and after:
            self._written(before, after)
        elif not (before and after) or before.get("spec") != after.get("spec"):
            self.fail("no harm", f"the operator changed {kind} {name_of(before or after)}")
        elif kind == "CoSchedule":
            self._check_sums(after)

    def _outside(self, kind, before, after):
        if kind in ("Pod", KERNEL):
            if after and (not before or _grounds(before) != _grounds(after)):
                self._edited[key_of(after)] = self._store.version
            earlier = len(self._edits)
            self._recount("Pod", key_of(before or after))
            if kind == "Pod" and not before and adopted(after):
                self._check_admission(after, earlier)
            return
        if kind == "NodeCapacity":
            self._capacities[self._store.version] = self._books.cluster.objects(kind)
        caps, self.caps = self.caps, self._books.caps([*self._capacities.values()][-1])
        self._note_cuts(kind, self._store.version, caps, self.caps)
        if kind == "Node" and not before:
            # Earlier edits take room from a new node too, and the operator may not know them yet.
            account = node_account(name_of(after))
            past = {v: {account: self._books.caps(c)[account]} for v, c in self._capacities.items()}
            for earlier, version in itertools.pairwise(past):
                self._note_cuts("NodeCapacity", version, past[earlier], past[version])
        if kind == "CoSchedule":
            self._schedules[self._store.version] = self._books.cluster.objects(kind)
            for key in self._store.objects["Pod"]:
                self._recount(kind, key)

    def _check_admission(self, pod, first_edit):
        template = self.template_of(pod)
        self.originals[pod["metadata"]["uid"]] = size(template)
        if _untouchable(template) != _untouchable(pod) or size(pod)[0] > size(template)[0]:
            self.fail("no harm", f"{name_of(pod)} was admitted as {pod['spec']}")
        knew = self.with_room.get(pod["metadata"]["annotations"][ORIGINAL])
        if not knew or knew["CoSchedule"] < max(self._schedules):
            return
        self._edits[first_edit:] = [
            edit._replace(known_to=knew["sender"]) if "total" in edit.account else edit
            for edit in self._edits[first_edit:]
        ]
        self.counts["admissions"] += 1
        self.sender_knew, account = knew, total_account(self._books.owner(pod)[0])
        over, excused = self.held(account) - self.caps[account], self._unknown(account)
        self.sender_knew = None
        self.counts["admissions excused"] += over > 0
        if over > excused:
            self.fail("no overspending", f"{name_of(pod)} was admitted {over}m past {account}")

    def _note_cuts(self, kind, version, before, after):
        for account, cap in after.items():
            if cap < before.get(account, cap):
                self._edits.append(Edit(kind, version, account, before[account] - cap))

    def _recount(self, kind, key, *, outside=True):
        """Returns the accounts on which the operator raised the pod's managed claim."""
        pod, before, raised = self._store.objects["Pod"].get(key), self.claims.pop(key, {}), []
        if pod:
            self.claims[key] = self._books.claims(pod)
        for account, claim in self.claims.get(key, {}).items():
            was = before.get(account)
            if was is None or claim.managed > was.managed:
                self._edits.append(Edit(kind, self._store.version, account, joined=key))
                self._note_grounds(pod, account, claim)
            elif (more := claim.millicores - was.millicores) > 0:
                # Giving a released pod its own size back is the user's wish, not a transfer.
                if outside or not claim.managed:
                    self._edits.append(Edit(kind, self._store.version, account, more))
                else:
                    raised.append(account)
        return raised

    def _note_grounds(self, pod, account, claim):
        """To count a pod takes knowing its labels, its size, and the edit that selects it."""
        key = key_of(pod)
        self._edits.append(Edit("Pod", self._edited[key], account, joined=key))
        for earlier, version in itertools.pairwise(self._schedules):
            was = self._books.claims(pod, self._schedules[earlier]).get(account)
            if was is None or claim.managed > was.managed:
                self._edits.append(Edit("CoSchedule", version, account, joined=key))

    def _written(self, before, after):
        self._check_harmless(before, after)
        uid = after["metadata"]["uid"]
        if adopted(after) and not adopted(before):
            self.originals[uid] = size(before)
        if size(before) == size(after):
            return
        self.counts["resizes"] += 1
        resize = f"{name_of(after)} from {size(before)[0]}m to {size(after)[0]}m"
        self._log(f"the operator resizes {resize}")
        if not adopted(after) and not _withdrawn(after):
            self.fail("no harm", f"resized {resize} with no record of its original size")
        (times := self._resized_at[uid]).append(self._books.cluster.now())
        if len(times) == FLAPS and times[-1] - times[0] < FLAP_SECONDS:
            self.fail("no flapping", f"{name_of(after)} was resized {FLAPS} times in a row")
        if self.sender_knew["CoSchedule"] >= max(self._schedules):
            self._check_bounds(after, resize)
        raised = self._recount("Pod", key_of(after), outside=False)
        self.counts["increases"] += bool(raised)
        held = {account: self.held(account) for account in raised}
        node = node_account(after["spec"]["nodeName"])
        if node in held and size(after)[0] <= self.own_limit(after):
            held[node] = self.in_box(node)
        overdrawn = {a: over for a in raised if (over := held[a] - self.caps.get(a, 0)) > 0}
        self.counts["excused"] += bool(overdrawn)
        for account, over in overdrawn.items():
            excused = self._unknown(account)
            if over > excused and not self._fits_unknown_schedules(after):
                promise = "no overspending" if "total" in account else "no crowding"
                self.fail(promise, f"{resize} passed {account} by {over}m, {excused}m excused")

    def _fits_unknown_schedules(self, pod):
        """The increase fits, under CoSchedules that its sender had not been told were outdated."""
        pods, capacities = self._books.cluster.objects("Pod"), [*self._capacities.values()][-1]
        for version, outdated_at in itertools.pairwise(self._schedules):
            schedules = self._schedules[version]
            if outdated_at <= self.sender_knew["CoSchedule"]:
                continue
            caps, own = self._books.caps(capacities, schedules), self._books.claims(pod, schedules)
            claims = [self._books.claims(each, schedules) for each in pods]
            held = {a: sum(c[a].millicores for c in claims if a in c) for a in own}
            fits = (held[a] <= caps.get(a, 0) + self._unknown(a, but="CoSchedule") for a in own)
            if all(claim.managed for claim in own.values()) and all(fits):
                return True
        return False

    def _unknown(self, account, but=None):
        edits = [
            edit
            for edit in self._edits
            if edit.account == account and edit.version > self.sender_knew[edit.kind]
            if edit.kind != but and edit.known_to != self.sender_knew["sender"]
        ]
        joined = [self.claims.get(key, {}) for key in {edit.joined for edit in edits}]
        return sum(edit.millicores for edit in edits) + sum(
            claims[account].millicores for claims in joined if account in claims
        )

    def _check_bounds(self, pod, resize):
        schedule, job = self._books.owner(pod)
        limit = size(pod)[0]
        if not schedule or schedule["spec"]["mode"] == "Recommend":
            if size(pod) != self.originals.get(pod["metadata"]["uid"]):
                self.fail("no harm", f"resized {resize}, which no schedule manages")
            return
        allowed = range(millicores(job["min"]), millicores(job.get("max", "1000")) + 1, 10)
        # A request that stays as it is keeps the limit from going lower, whatever the maximum.
        floored = job.get("requests") == "Floor" and 0 <= limit - size(pod)[1] < 10
        at_request = floored and pod["status"]["qosClass"] == "Burstable" and limit > allowed[-1]
        if limit not in allowed and not at_request and not _withdrawn(pod):
            self.fail("within bounds", f"{resize} is not in {allowed}")

    def _check_harmless(self, before, after):
        if _untouchable(before) != _untouchable(after):
            self.fail("no harm", f"more than the CPU of {name_of(after)} was changed")
        if size(before) == size(after):
            return
        if after["metadata"]["namespace"] == "system" or not self._books.resizable(after):
            self.fail("no harm", f"{name_of(after)} must never be resized")

    def _check_sums(self, schedule):
        status = schedule["status"]
        self.counts["statuses"] += 1
        parts = [millicores(status[part]) for part in ("allocated", "inTransit", "unplaced")]
        total = millicores(schedule["spec"]["totalCPU"])
        if not sum(parts) == millicores(status["total"]) == total:
            self.fail("the books balance", f"{parts} is not {total}m")


def adopted(pod):
    """A record from admission counts while the pod has the limit that it was admitted with."""
    record = pod["metadata"].get("annotations", {}).get(ORIGINAL)
    if record and "admission" in record:
        return json.loads(record)["admission"]["limitMillicores"] == size(pod)[0]
    return bool(record)


def _grounds(pod):
    return _labels(pod), size(pod)


def _labels(pod):
    return pod["metadata"].get("labels")


def _withdrawn(pod):
    """Its spec is back at the size that the kubelet already holds."""
    limit, status = size(pod)[0], pod["status"]["containerStatuses"][0]
    if pod["status"]["qosClass"] == "Guaranteed":
        return limit == cpu(status, "allocatedResources")
    return 0 <= cpu(status["resources"], "limits") - limit < 10


def _untouchable(pod):
    metadata, (first, *others) = pod["metadata"], pod["spec"]["containers"]
    conditions = pod["status"].get("conditions", ())
    resources = {side: amounts | {"cpu": None} for side, amounts in first["resources"].items()}
    return (
        pod["spec"] | {"containers": [first | {"resources": resources}, *others]},
        {key: text for key, text in metadata.get("annotations", {}).items() if key not in RECORDS},
        _labels(pod),
        metadata.get("deletionTimestamp"),
        pod["status"] | {"conditions": [c for c in conditions if c["type"] not in RECORDS]},
    )
