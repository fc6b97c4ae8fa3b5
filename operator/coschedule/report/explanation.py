"""One pod as the operator sees it, whether or not its status has room to list it."""

from coschedule.api.explanation import Change, ContainerExplanation, PodExplanation
from coschedule.api.quantity import format_cpu
from coschedule.members.member import Skipped
from coschedule.members.sizes import original_size
from coschedule.model.pods import Container
from coschedule.report.changes import reason_for_release
from coschedule.report.overview import Overview
from coschedule.report.reasons import why
from coschedule.report.status import timestamp
from coschedule.state.placements import Placement


def explain(overview: Overview, namespace: str, name: str) -> PodExplanation | None:
    """None if the operator knows no such pod."""
    space = overview.state.namespaces.get(namespace)
    if space is None or (placement := space.placements.get(name)) is None:
        return None
    pool = placement.pools[0] if placement.pools else None
    return PodExplanation(
        namespace=namespace,
        name=name,
        node=placement.pod.node,
        schedule=pool.schedule.reference if pool else None,
        mode=pool.spec.mode if pool else None,
        containers=[_container(overview, placement, each) for each in placement.pod.units],
    )


def _container(overview: Overview, placement: Placement, own: Container) -> ContainerExplanation:
    pod, (original, _) = placement.pod, original_size(placement.pod, own)
    return ContainerExplanation.model_validate(
        {
            "name": own.name,
            "limit": format_cpu(own.in_force) if own.in_force else None,
            "original": format_cpu(original) if original else None,
            "changes": [
                Change(
                    time=timestamp(each.time),
                    before=format_cpu(each.before),
                    after=format_cpu(each.after),
                    reason=each.reason,
                )
                for each in overview.changes.of(pod.uid)
                if each.container == own.name
            ],
            **_standing(overview, placement, own),
        }
    )


def _standing(overview: Overview, placement: Placement, own: Container) -> dict[str, str | None]:
    pod, role = placement.pod, placement.role(own)
    if release := overview.state.releases.of(pod, own.name):
        return {"why": reason_for_release(release)}
    if not placement.pools:
        return {"why": "no CoSchedule selects its pod"}
    uid = placement.pools[0].uid
    if fault := overview.faults.get(uid):
        return {"why": f"the operator failed on its CoSchedule: {fault!r}"}
    if role is None and (first := placement.roles[0]).container:
        return {"why": f"job {first.job.name} manages the container {first.container.name}"}
    role = role or placement.roles[0]
    if isinstance(role, Skipped):
        return {"skipped": role.reason, "why": role.message}
    plan = overview.plans.get(uid)
    if (share := plan.share_of(pod, own) if plan else None) is None:
        return {"why": "it has not been planned for yet"}
    return {
        "home": format_cpu(share.home),
        "target": format_cpu(share.limit),
        "bound_by": share.bound_by,
        "why": why(share),
    }
