"""Checks each `boundBy` that a run publishes, by planning again without the bound that it names.

It also checks that a schedule which shares no account with the others changes nothing for them.
"""

import contextlib
from collections import Counter
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np

from coschedule import planner, rules
from coschedule.accounts.pool import open_budget
from coschedule.api.spec import CoScheduleSpec
from coschedule.control import loop
from coschedule.model.faults import Faults
from coschedule.model.pods import Container, Pod
from coschedule.model.records import Capacity, LimitRange, Node, Schedule
from coschedule.model.snapshot import Sample, Snapshot
from coschedule.model.steps import finish
from coschedule.offline import Planner
from coschedule.report import status
from coschedule.scope import Scope

MOVED, NEXT_BOUND, FALSE = "moved", "showed the next bound", "false"
PLENTY = 100_000
STRANGERS_EVERY = 15
"""Of the statuses that are written."""


class Inputs(NamedTuple):
    scope: Scope
    memory: dict


class Explanations:
    def __init__(self):
        self.outcomes = Counter()
        """By reason and outcome."""
        self.comparisons = 0
        self.findings = {}
        self._inputs, self._seen, self._state, self._statuses = {}, set(), None, 0
        self._draft = planner.draft

    @contextlib.contextmanager
    def watching(self):
        report, overview = status.schedule_status, loop.Overview

        def drafting(scope, memory, faults):
            inputs = Inputs(scope, dict(memory))
            self._inputs |= {id(pool): inputs for pool in scope.pools}
            return self._draft(scope, memory, faults)

        def reporting(plan, *rest):
            self._check(plan)
            return report(plan, *rest)

        def overviewing(state):
            self._state = state
            return overview(state)

        with (
            mock.patch.object(planner, "draft", drafting),
            mock.patch.object(status, "schedule_status", reporting),
            mock.patch.object(loop, "Overview", overviewing),
        ):
            yield self

    def _check(self, plan):
        for share in plan.shares:
            said = share.member.pod.uid, share.limit, share.bound_by
            if share.bound_by and said not in self._seen:
                self._seen.add(said)
                outcome = self._lift(share)
                self.outcomes[share.bound_by, outcome] += 1
                if outcome == FALSE:
                    what = f"{share.member.pod.name} at {share.limit}m is not held by {said[2]}"
                    self.findings.setdefault("false reason", what)
        if self._statuses % STRANGERS_EVERY == 1:
            self._add_strangers()
        self._statuses += 1

    def _lift(self, share):
        inputs = self._inputs[id(share.plan.pool)]
        if not share.plan.division.reasons.held_by[share.index]:
            return self._lift_forecast(inputs, share)
        lifted, again = [], share
        while (reason := again.plan.division.reasons.held_by[share.index]) and reason not in lifted:
            lifted.append(reason)
            again = self._planned_without(inputs, share, lifted)
            if again.limit != share.limit:
                return MOVED if len(lifted) == 1 else NEXT_BOUND
        return FALSE

    def _lift_forecast(self, inputs, share):
        """No bound holds it, so another demand must move it, or press it against a bound."""
        outcome, members = FALSE, share.plan.members
        for demand in 0, PLENTY:
            declared, probation = members.declared_demand.copy(), members.probation.copy()
            if share.bound_by == "UnknownUsage":
                # Usage is lost for many pods at once, and comes back for all of them.
                declared[np.isnan(declared) & np.isnan(share.plan.demand.usage)] = 0
            declared[share.index], probation[share.index] = demand, -np.inf
            changed = replace(members, declared_demand=declared, probation=probation)
            pool = replace(share.plan.pool, members=changed)
            again = self._planned_without(inputs, share, [share.bound_by], pool)
            if again.limit != share.limit:
                return MOVED
            if again.plan.division.reasons.held_by[share.index]:
                outcome = NEXT_BOUND
        return outcome

    def _planned_without(self, inputs, share, reasons, changed=None):
        """The share with no bound of those reasons on its own container."""
        own, node = changed or share.plan.pool, share.member.node.name
        pools = [own if pool.uid == own.uid else pool for pool in inputs.scope.pools]
        taken = dict(inputs.scope.taken_outside)
        taken[node] -= PLENTY * ("NodeCeiling" in reasons)
        others = np.arange(len(own.members)) != share.index

        def lifted(rule):
            def find(known):
                for bound in rule.find(known):
                    ours = getattr(known, "pool", known) is own
                    yield replace(bound, where=bound.where & others) if ours else bound

            return replace(rule, find=find) if rule.reason in reasons else rule

        def opened(total, members, quotas, *rest):
            ignored = members is own.members and "ResourceQuota" in reasons
            return open_budget(total, members, () if ignored else quotas, *rest)

        with (
            mock.patch.object(planner, "open_budget", opened),
            mock.patch.object(rules, "SIZE_RULES", [*map(lifted, rules.SIZE_RULES)]),
            mock.patch.object(rules, "DEMAND_RULES", [*map(lifted, rules.DEMAND_RULES)]),
        ):
            scope = replace(inputs.scope, pools=pools, taken_outside=taken)
            drafts = finish(self._draft(scope, inputs.memory, Faults()))
        return finish(drafts[own.uid].finish()).share(share.index)

    def _add_strangers(self):
        snapshot = _snapshot_of(self._state)
        alone = _shares(snapshot)
        for name, add in STRANGERS.items():
            beside = _shares(add(snapshot))
            self.comparisons += 1
            if changed := [key for key in alone if beside.get(key) != alone[key]]:
                what = f"{name} changed {changed[0]}: {alone[changed[0]]}, {beside.get(changed[0])}"
                self.findings.setdefault("changed by a stranger", what)


def _snapshot_of(state):
    spaces, resources = state.namespaces.values(), state.resources.values()
    return Snapshot(
        now=state.now(),
        schedules=[each for each in resources if isinstance(each, Schedule)],
        capacities=[each for each in resources if isinstance(each, Capacity)],
        pods=[pod for space in spaces for pod in space.pods.values()],
        nodes={node.name: node for node in state.nodes.records},
        limit_ranges=[LimitRange(name="", namespace=s.name, rules=s.cpu_rules) for s in spaces],
        quotas=[tally.quota for space in spaces for tally in space.quotas.tallies.values()],
        autoscalers=[each for space in spaces for each in space.autoscalers.values()],
        usage=state.nodes.usage,
    )


def _shares(snapshot):
    planned = Planner().plan(snapshot)
    assert not planned.faults
    return {
        (plan.pool.uid, share.member.pod.name): (share.limit, share.bound_by)
        for plan in planned.pools
        for share in plan.shares
    }


def _schedule(snapshot, namespace, name, selector, **spec):
    spec = CoScheduleSpec.model_validate({"jobs": [{"name": "a", "selector": selector}], **spec})
    uid = f"{namespace}/{name}"
    return Schedule(name=name, namespace=namespace, uid=uid, created=snapshot.now + 1, spec=spec)


def _with_lookers(snapshot):
    """In each namespace, one that selects nothing, and one that wants much for every pod."""
    added = [
        _schedule(snapshot, namespace, name, selector, mode="Recommend", totalCPU="20")
        for namespace in sorted({pod.namespace for pod in snapshot.pods})
        for name, selector in (("none", {"matchLabels": {"no": "pod"}}), ("all", {}))
    ]
    return replace(snapshot, schedules=[*snapshot.schedules, *added])


def _with_a_squeezed_tenant(snapshot):
    """On a node of its own, which other load fills. Another of its schedules selects nothing."""
    size, now = (Container(name="main", limit=500),), snapshot.now
    pods = [
        Pod(name=n, namespace="far", uid=n, containers=size, labels={}, node="far", demand="900m")
        for n in ("far-0", "far-1")
    ]
    added = [_schedule(snapshot, "far", "all", {}, totalCPU="2")]
    for namespace in sorted({each.namespace for each in snapshot.schedules}):
        added.append(_schedule(snapshot, namespace, "none", {"matchLabels": {"no": "pod"}}))
    return replace(
        snapshot,
        schedules=[*snapshot.schedules, *added],
        pods=[*snapshot.pods, *pods],
        nodes={**snapshot.nodes, "far": Node(name="far", allocatable=4000, capacity=4000)},
        usage=replace(snapshot.usage, nodes={**snapshot.usage.nodes, "far": Sample(3900, now, 15)}),
    )


STRANGERS = {"a look-only schedule": _with_lookers, "a far tenant": _with_a_squeezed_tenant}
