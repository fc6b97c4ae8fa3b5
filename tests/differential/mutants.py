"""Ways in which an operator can hurt a workload, each put into ours, with the harm that it does."""

from dataclasses import replace

import numpy as np

from coschedule import demand, groups
from coschedule.allocation import dividing
from coschedule.demand import claims
from coschedule.groups import group, member, membership
from tests.simulation.mutants import admits_before_the_shrink_is_confirmed


def charges_pods_that_have_no_node(patch):
    can_use_cpu = member._can_use_cpu
    patch.setattr(
        member, "_can_use_cpu", lambda pod, *rest: not pod.node or can_use_cpu(pod, *rest)
    )


def fills_the_quota(patch):
    caps_on = group.caps_on
    patch.setattr(
        group,
        "caps_on",
        lambda *all_: [replace(c, spare=np.inf, tight=False) for c in caps_on(*all_)],
    )


def lets_a_container_restart_small(patch):
    """A container that has not been measured in this run keeps whatever limit it has."""
    claims_of = demand.claims_of

    def unaware(*arguments):
        found = claims_of(*arguments)
        return replace(found, floor=found.floor * (found.measured | found.pinned))

    patch.setattr(claims, "starting", lambda own, *_: np.zeros(len(own.members), bool))
    patch.setattr(demand, "claims_of", unaware)


def _cuts_for_other_load(patch, applies):
    """On nodes to which this `applies`, other load takes all that it can."""
    survey, kept_minimums, seen = groups.survey, dividing.kept_minimums, {}

    def unfrozen(*arguments):
        seen["nodes"] = nodes = survey(*arguments)
        return replace(nodes, frozen=nodes.frozen * ~applies(nodes))

    def unprotected(requests, unloaded):
        cut, problems = applies(seen["nodes"]), {u: r.problem for u, r in requests.items()}
        return {
            uid: np.where(cut[problems[uid].node], problems[uid].minimum, minimum)
            for uid, minimum in kept_minimums(requests, unloaded).items()
        }

    patch.setattr(groups, "survey", unfrozen)
    patch.setattr(dividing, "kept_minimums", unprotected)


def cuts_for_requests_when_node_metrics_vanish(patch):
    _cuts_for_other_load(patch, lambda nodes: ~nodes.measured)


def yields_to_a_neighbour_without_a_limit(patch):
    _cuts_for_other_load(patch, lambda nodes: nodes.measured)


def moves_the_requests_that_an_hpa_reads(patch):
    admit = membership.admit
    patch.setattr(
        membership, "admit", lambda p, job, around: admit(p, job, replace(around, autoscaled=False))
    )


MUTANTS = {
    charges_pods_that_have_no_node: "starved",
    fills_the_quota: "refused",
    lets_a_container_restart_small: "probe kills",
    cuts_for_requests_when_node_metrics_vanish: "starved",
    yields_to_a_neighbour_without_a_limit: "starved",
    moves_the_requests_that_an_hpa_reads: "HPA replicas",
    admits_before_the_shrink_is_confirmed: "admitted past the total",
}
