"""Deliberate bugs in the operator, each with what the judge of whole clusters must find."""

from dataclasses import replace

from coschedule.kube import resizes
from coschedule.members import roles, sizes
from coschedule.resize import gathering
from coschedule.scope import Pool
from coschedule.simulator import cgroups
from coschedule.state import belief, namespace
from tests.campaign import mutants
from tests.campaign.mutants import Catch
from tests.campaign.whole.shortage import ROBBED
from tests.campaign.whole.witness import ADMITTED_PAST


def believes_a_tenant(patch):
    patch.setattr(namespace, "believed", lambda pod, *_, **__: pod)
    patch.setattr(Pool, "keeps_records_in_status", property(lambda _: False))


def keeps_a_released_record(patch):
    patch.setattr(belief, "_kept", lambda _, before: before.originals if before else ())


def leaves_the_pods_sums_behind(patch):
    spec_of = resizes.resized_spec

    def containers_only(pod, wanted):
        return spec_of(pod if pod.whole else replace(pod, pod_level=None), wanted)

    patch.setattr(resizes, "resized_spec", containers_only)


def writes_each_container_alone(patch):
    patch.setattr(gathering, "_together", lambda changes, _: changes[:1])


def _cap_limits(patch, highest):
    """`highest` takes a container's present limit, and its original one."""

    def capped(pod, container, *rest, **named):
        most = highest(container.limit, sizes.original_size(pod, container)[0])
        return replace(sizes.sizes_of(pod, container, *rest, **named), job_high=most // 10 * 10)

    patch.setattr(roles, "sizes_of", capped)


def never_repays(patch):
    _cap_limits(patch, lambda limit, original: limit if limit < original else 10 * original)


def lends_to_nobody(patch):
    _cap_limits(patch, lambda _, original: original // 2)


def shrinks_a_start(patch):
    _cap_limits(patch, lambda *_: 50)


def meters_a_quarter_of_what_is_spent(patch):
    read = cgroups.Run.seconds
    patch.setattr(cgroups.Run, "seconds", lambda run: read(run) / 4)


def fails_on_a_sidecar(patch):
    spec_of = resizes.resized_spec

    def failing(pod, wanted):
        spec = spec_of(pod, wanted)
        return spec["sidecars"] if "initContainers" in spec else spec

    patch.setattr(resizes, "resized_spec", failing)


_FORGED = "forged: large original"
MUTANTS = [
    (mutants.grows_before_the_shrink_is_confirmed, Catch("overspent", 0)),
    (mutants.admits_before_the_shrink_is_confirmed, Catch(ADMITTED_PAST, 3, ("admission",))),
    (mutants.never_restores, Catch("not restored", 0)),
    (believes_a_tenant, Catch("wrong total", 98, (_FORGED,))),
    (believes_a_tenant, Catch(ROBBED, 566, (_FORGED, "totalCPU"))),
    (keeps_a_released_record, Catch("wrong total", 40, ("forged: ignore",))),
    (leaves_the_pods_sums_behind, Catch("invalid resize", 8, ("pod-level memory",))),
    (writes_each_container_alone, Catch("split resize", 17, ("proxy", "default jobs"))),
    (never_repays, Catch("starved", 2)),
    (lends_to_nobody, Catch("resized while idle", 1, ("poolBy: Workload",))),
    (shrinks_a_start, Catch("probe kills", 0, ("rollout",))),
    (shrinks_a_start, Catch("hung rollout", 6, ("rollout",))),
    (meters_a_quarter_of_what_is_spent, Catch("savings overspent", 25, ("burst",))),
    (fails_on_a_sidecar, Catch("crash", 28, ("native sidecar", "default jobs"))),
]
