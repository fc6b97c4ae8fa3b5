"""Deliberate bugs in the operator, each with the promise that the simulation must find broken."""

from dataclasses import replace

from coschedule.control import loop, problems
from coschedule.groups import nodes
from coschedule.kube import gateway
from coschedule.model import records
from coschedule.resize import transfers


def grows_before_the_shrink_is_confirmed(patch):
    funds_of = transfers._funds

    def hopeful(plan, *rest):
        funds = funds_of(plan, *rest)
        for share in plan.shares:
            funds.total += max(share.member.pod.charge(share.member.container) - share.limit, 0)
        return funds

    patch.setattr(transfers, "_funds", hopeful)


def trusts_the_spec_alone(patch):
    charge = records.Pod.charge

    def by_spec(pod, container):
        return charge(pod, replace(container, allocated=None, actual=None))

    patch.setattr(records.Pod, "charge", by_spec)


def forgets_a_late_write(patch):
    """A grant is no longer charged, so a resize that is still on its way is forgotten."""
    charge = records.Pod.charge
    patch.setattr(records.Pod, "charge", lambda pod, c: charge(replace(pod, grant=None), c))


def patches_any_version(patch):
    guard = gateway._guard

    def by_uid(target):
        return {"uid": target.uid} if isinstance(target, records.Pod) else guard(target)

    patch.setattr(gateway, "_guard", by_uid)


def forgets_other_load(patch):
    patch.setattr(nodes.NodeRoom, "room", property(lambda node: node.ceiling))


def ignores_weights(patch):
    share_room = problems.share_room

    def unweighted(posed, wanting):
        return share_room([replace(each, weight=each.weight**0) for each in posed], wanting)

    patch.setattr(problems, "share_room", unweighted)


def never_restores(patch):
    patch.setattr(loop, "releases", lambda *_: [])


MUTANTS = {
    grows_before_the_shrink_is_confirmed: "no overspending",
    trusts_the_spec_alone: "no overspending",
    forgets_a_late_write: "no overspending",
    patches_any_version: "no overspending",
    forgets_other_load: "no crowding",
    ignores_weights: "convergence",
    never_restores: "restoration",
}
