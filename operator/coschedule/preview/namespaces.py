"""Labels for the namespaces of which no object was read."""

from collections.abc import Callable, Sequence

from coschedule.kube.objects import kinds
from coschedule.model.pods import Pod
from coschedule.model.records import ClusterSchedule, NamespaceLabels, Schedule
from coschedule.report.conditions import listed


def with_plain_namespaces(
    known: Sequence[NamespaceLabels],
    pods: Sequence[Pod],
    schedules: Sequence[Schedule],
    note: Callable[[str], None],
) -> list[NamespaceLabels]:
    missing = sorted({pod.namespace for pod in pods} - {each.name for each in known})
    specs = (each.spec for each in schedules if isinstance(each, ClusterSchedule))
    if missing and any(spec and spec.namespace_selector for spec in specs):
        note(f"no Namespace was read for {listed(missing)}, so their only label is their name")
    return [*known, *(kinds.NAMESPACE.parse({"metadata": {"name": name}}) for name in missing)]
