"""Deliberate bugs in the operator, each with what the judge must find.

Only the files of mutants know the operator's internals.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coschedule import demand, planner, rules
from coschedule.accounts import nodes, quotas
from coschedule.admission import reservations
from coschedule.allocation.bounds import AtLeast, Rank
from coschedule.control import loop
from coschedule.kube import gateway
from coschedule.kube.objects import originals
from coschedule.members import roles
from coschedule.model import pods, tuning
from coschedule.resize import funds
from coschedule.rules import (
    bursts,
    busy_periods,
    failed_probes,
    lending,
    other_load,
    scheduler,
    starts,
    unknowns,
)
from coschedule.sensor import node, wire
from coschedule.state import load, namespace
from coschedule.usage.sensor import link as sensor_link
from coschedule.usage.sensor import sensors


def _replace_rule(patch, old, new):
    changed = (replace(r, find=new) if r.find is old else r for r in rules.DEMAND_RULES)
    patch.setattr(rules, "DEMAND_RULES", tuple(changed))


def _drop_rules(patch, *dropped):
    for each in dropped:
        _replace_rule(patch, each, lambda _: ())


def grows_before_the_shrink_is_confirmed(patch):
    open_funds = funds.Funds.__init__

    def hopeful(own, state, plan, unfinished):
        open_funds(own, state, plan, unfinished)
        own._pool = own._pool.charge(-int(np.maximum(plan.members.charge - plan.limits, 0).sum()))

    patch.setattr(funds.Funds, "__init__", hopeful)


def trusts_the_spec_alone(patch):
    charge = pods.Pod.charge

    def by_spec(pod, container, **options):
        return charge(pod, replace(container, allocated=None, actual=None), **options)

    patch.setattr(pods.Pod, "charge", by_spec)


def forgets_a_late_write(patch):
    """A grant is no longer charged, so a resize that is still on its way is forgotten."""
    charge = pods.Pod.charge

    def ungranted(pod, container, **options):
        return charge(replace(pod, grants=()), container, **options)

    patch.setattr(pods.Pod, "charge", ungranted)


def patches_any_version(patch):
    guard = gateway._guard

    def by_uid(target):
        return {"uid": target.uid} if isinstance(target, pods.Pod) else guard(target)

    patch.setattr(gateway, "_guard", by_uid)


def _change_node_loads(patch, change):
    node_load = load.node_load
    patch.setattr(load, "node_load", lambda *all_, **named: change(node_load(*all_, **named)))


def forgets_other_load(patch):
    _change_node_loads(patch, lambda node: replace(node, other_load=0))


def ignores_weights(patch):
    problem = planner.Problem
    patch.setattr(planner, "Problem", lambda weight, **rest: problem(weight=weight**0, **rest))


def never_restores(patch):
    def nothing(*_):
        yield
        return []

    patch.setattr(loop, "releases", nothing)


def believes_any_sensor(patch):
    patch.setattr(wire.Session, "_signature", lambda *_: b"any")


def waits_for_a_frozen_sensor(patch):
    patch.setattr(sensor_link, "_SILENCE", 1e6)
    patch.setattr(sensors, "_OUTDATED", 1e6)


def confirms_a_shrink_unseen(patch):
    def hopeful(watched):
        done, watched.expected = watched.expected, {}
        return {name: number for name, (_, number, _) in done.items()}

    patch.setattr(node.Watched, "shrunk", hopeful)


def admits_before_the_shrink_is_confirmed(patch):
    patch.setattr(reservations, "_free", lambda _, plan, __: plan.total)


def charges_pods_that_have_no_node(patch):
    can_use_cpu = roles._can_use_cpu
    patch.setattr(roles, "_can_use_cpu", lambda pod, *rest: not pod.node or can_use_cpu(pod, *rest))


def fills_the_quota(patch):
    share = quotas.Tally.share

    def greedy(*arguments):
        found = share(*arguments)
        return found and replace(found, spare=np.inf, tight=False)

    patch.setattr(quotas.Tally, "share", greedy)


def lets_a_container_restart_small(patch):
    """A container that has not been measured in this run keeps whatever limit it has."""
    patch.setattr(demand, "starting", lambda members, *_: np.zeros(len(members), bool))
    _drop_rules(patch, unknowns.not_measured_yet, failed_probes.stopped_lending)


def _cuts_for_other_load(patch, applies):
    """On nodes to which this `applies`, other load takes all that it can."""

    def unprotected(outlook):
        (kept,) = other_load.keeps_original_limit(outlook)
        cut = outlook.pool.of_node(lambda node: applies(node.load)) > 0
        yield AtLeast(kept.millicores, ~cut, Rank.KEPT)

    _change_node_loads(patch, lambda node: replace(node, frozen=0) if applies(node) else node)
    _replace_rule(patch, other_load.keeps_original_limit, unprotected)


def cuts_for_requests_when_node_metrics_vanish(patch):
    _cuts_for_other_load(patch, lambda node: not node.measured)


def yields_to_a_neighbour_without_a_limit(patch):
    _cuts_for_other_load(patch, lambda node: node.measured)


def moves_the_requests_that_an_hpa_reads(patch):
    roles_of = namespace.roles_of
    patch.setattr(
        namespace,
        "roles_of",
        lambda p, jobs, around: roles_of(p, jobs, replace(around, autoscaled=False)),
    )


def never_ends_a_loan(patch):
    patch.setattr(tuning, "LOAN_LASTS", 1e6)
    patch.setattr(tuning, "SENSED_LOAN_LASTS", 1e6)


def forgets_short_bursts(patch):
    _drop_rules(patch, bursts.short_bursts, busy_periods.busy_periods)


def lends_what_a_probe_needs(patch):
    _drop_rules(patch, bursts.exec_probe, bursts.short_bursts, failed_probes.stopped_lending)


def shrinks_a_start_that_nobody_can_pay_for(patch):
    _drop_rules(patch, starts.start_comes_first, starts.no_room_to_start)


def lets_a_node_look_idle(patch):
    _drop_rules(patch, scheduler.node_would_look_idle)


def lends_past_the_jobs_bound(patch):
    _drop_rules(patch, lending.lend_up_to)


def cuts_a_pool_until_its_limits_fit(patch):
    patch.setattr(nodes.Ceiling, "counts_usage", lambda *_, **__: False)


def undoes_the_owners_resize(patch):
    patch.setattr(originals, "_after_owner", lambda record, _: record)


class Catch(NamedTuple):
    finding: str
    seed: int
    """Trying it first only saves time. When histories change, the search goes on."""
    needs: tuple = ()
    """The features of the histories that are searched."""


MUTANTS = {
    grows_before_the_shrink_is_confirmed: Catch("overspent", 0),
    trusts_the_spec_alone: Catch("overspent", 0),
    forgets_a_late_write: Catch("overspent", 51, ("late write",)),
    patches_any_version: Catch("overspent", 575, ("deposed leader's write",)),
    confirms_a_shrink_unseen: Catch("overspent", 18, ("sensor",)),
    admits_before_the_shrink_is_confirmed: Catch("admitted past the total", 11, ("admission",)),
    forgets_other_load: Catch("crowded", 0, ("no metrics",)),
    ignores_weights: Catch("not settled", 119, ("Pod", "no metrics")),
    never_restores: Catch("not restored", 0),
    believes_any_sensor: Catch("harmed by a failed sensor", 87, ("outage: impostor",)),
    waits_for_a_frozen_sensor: Catch("harmed by a failed sensor", 15, ("outage: frozen",)),
    charges_pods_that_have_no_node: Catch("starved", 222, ("replicas that no node fits",)),
    fills_the_quota: Catch("refused", 100, ("quota", "pod away for a minute")),
    lets_a_container_restart_small: Catch("probe kills", 85, ("idle container crashes",)),
    cuts_for_requests_when_node_metrics_vanish: Catch("starved", 92, ("node metrics vanish",)),
    yields_to_a_neighbour_without_a_limit: Catch("starved", 172, ("hog",)),
    moves_the_requests_that_an_hpa_reads: Catch("HPA replicas", 95, ("HPA",)),
    never_ends_a_loan: Catch("not home", 34, ("need passes",)),
    forgets_short_bursts: Catch("slow bursts", 18, ("short bursts", "sensor")),
    lends_what_a_probe_needs: Catch("probe kills", 47, ("costly probes",)),
    shrinks_a_start_that_nobody_can_pay_for: Catch(
        "hung rollout", 188, ("old pods cannot shrink",)
    ),
    lets_a_node_look_idle: Catch("evictions", 558, ("node autoscaler", "Guaranteed")),
    lends_past_the_jobs_bound: Catch("lent too much", 7, ("lendUpTo",)),
    cuts_a_pool_until_its_limits_fit: Catch("starved", 163, ("overcommitted nodes", "pool")),
    undoes_the_owners_resize: Catch("overspent", 25, ("owner resizes", "pool")),
}
