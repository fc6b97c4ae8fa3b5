"""Brings statuses up to date: a pool's own, or those into which a ClusterCoSchedule's pools go."""

from collections import defaultdict

from coschedule.control.agenda import Agenda
from coschedule.control.publisher import Publisher
from coschedule.model.records import ClusterSchedule, DerivedSchedule, ScheduleReport
from coschedule.report import Statement, statement, verdicts_of
from coschedule.report.overview import Overview
from coschedule.report.pools import cluster_statement, facts_of, tenant_statement
from coschedule.report.totals import PoolFacts, Totals
from coschedule.resize.setbacks import Setbacks
from coschedule.state.work import Task, Urgency, Work

_GATHERING = 1.0
"""Seconds for which the news of a ClusterCoSchedule's pools gathers."""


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
        self._facts: dict[str, PoolFacts] = {}
        """By the UID of the pool."""
        self._totals: dict[tuple[str, int], Totals] = defaultdict(Totals)
        """By the UID and generation of a ClusterCoSchedule."""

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
                totals = self._totals.get(_version(resource), Totals())
                self._publish(cluster_statement(overview, resource, totals))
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
            facts = [self._facts.get(pool.uid) for pool in pools]
            self._publish(tenant_statement(self._overview, source, report, facts))
        elif source and pools:
            self._publisher.create_report(work, source)
        elif report:
            self._publisher.delete_report(work, report)

    def _pool_changed(self, uid: str, facts: PoolFacts | None) -> None:
        if before := self._facts.pop(uid, None):
            totals = self._totals[_version(before.source)]
            totals.remove(before)
            if not totals.pools:
                del self._totals[_version(before.source)]
        if facts:
            self._facts[uid] = facts
            self._totals[_version(facts.source)].add(facts)
        for each in filter(None, (before, facts)):
            source = each.source
            self._agenda.later(Work(Task.REPORT, key=source.uid), _GATHERING, Urgency.ROUTINE)
            for namespace in each.namespaces:
                work = Work(Task.TELL_TENANT, namespace, source.name)
                self._agenda.later(work, _GATHERING, Urgency.ROUTINE)

    def _publish(self, said: Statement | None) -> None:
        if said:
            resource, wait = said.resource, self._publisher.publish(said)
            self._overview.verdicts[resource.uid] = said.verdicts
            if wait:
                self._agenda.later(Work(Task.REPORT, resource.namespace, resource.uid), wait)


def _version(source: ClusterSchedule) -> tuple[str, int]:
    return source.uid, source.generation
