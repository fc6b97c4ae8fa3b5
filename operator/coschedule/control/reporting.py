"""Brings statuses up to date: a pool's own, or those into which a ClusterCoSchedule's pools go."""

from coschedule.control.agenda import Agenda
from coschedule.control.publisher import Publisher
from coschedule.model.records import ClusterSchedule, DerivedSchedule, ScheduleReport
from coschedule.report import Statement, statement, verdicts_of
from coschedule.report.overview import Overview
from coschedule.report.pools import PoolFacts, cluster_statement, facts_of, tenant_statement
from coschedule.resize.setbacks import Setbacks
from coschedule.state.work import Task, Urgency, Work

_GATHERING = 1.0
"""Seconds for which the news of a ClusterCoSchedule's pools gathers."""
_POOLS_A_SECOND = 2000
"""With more pools than this, it gathers for longer."""


class Reporting:
    def __init__(
        self,
        overview: Overview,
        publisher: Publisher,
        agenda: Agenda,
        setbacks: Setbacks,
    ) -> None:
        self._overview, self._state = overview, overview.state
        self._publisher, self._agenda, self._setbacks = publisher, agenda, setbacks
        self._facts: dict[str, dict[str, PoolFacts]] = {}
        """By the UID of a ClusterCoSchedule, and by that of its pool."""

    def report(self, uid: str) -> None:
        """Of a resource or a pool, which may be gone."""
        overview, setbacks = self._overview, self._setbacks
        match resource := self._state.resources.get(uid) or self._state.schedule(uid):
            case None:
                overview.verdicts.pop(uid, None)
                self._publisher.forget(uid)
                self._pool_changed(uid, None)
            case DerivedSchedule():
                verdicts = verdicts_of(overview, resource, setbacks.refusal, setbacks.timeout)
                if verdicts:
                    overview.verdicts[uid] = verdicts
                    self._pool_changed(uid, facts_of(overview, resource, verdicts))
            case ScheduleReport():
                self.tell_tenant(Work(Task.TELL_TENANT, resource.namespace, resource.name))
            case ClusterSchedule():
                self._publish(cluster_statement(overview, resource, self._facts.get(uid, {})))
            case _:
                self._publish(statement(overview, resource, setbacks.refusal, setbacks.timeout))

    def tell_tenant(self, work: Work) -> None:
        state, namespace = self._state, work.namespace
        source, report = state.cluster_schedules.get(work.key), state.reports.get(work[1:])
        if not state.is_settled(namespace):
            self._agenda.later(work, _GATHERING, Urgency.ROUTINE)
            return
        pools = state.derived.with_pods_in(namespace, source.reference) if source else []
        if source and pools and report:
            known = self._facts.get(source.uid, {})
            facts = [known.get(pool.uid) for pool in pools]
            self._publish(tenant_statement(self._overview, source, report, facts))
        elif source and pools:
            self._publisher.create_report(work, source)
        elif report:
            self._publisher.delete_report(work, report)

    def _pool_changed(self, uid: str, facts: PoolFacts | None) -> None:
        before = None
        for source_uid, own in list(self._facts.items()):
            before = own.pop(uid, before)
            if not own:
                del self._facts[source_uid]
        if facts:
            self._facts.setdefault(facts.source.uid, {})[uid] = facts
        for each in filter(None, (before, facts)):
            source = each.source
            wait = _GATHERING * max(len(self._facts.get(source.uid, ())) / _POOLS_A_SECOND, 1)
            self._agenda.later(Work(Task.REPORT, key=source.uid), wait, Urgency.ROUTINE)
            for namespace in each.namespaces:
                work = Work(Task.TELL_TENANT, namespace, source.name)
                self._agenda.later(work, _GATHERING, Urgency.ROUTINE)

    def _publish(self, said: Statement | None) -> None:
        if said:
            resource, wait = said.resource, self._publisher.publish(said)
            self._overview.verdicts[resource.uid] = said.verdicts
            if wait:
                self._agenda.later(Work(Task.REPORT, resource.namespace, resource.uid), wait)
