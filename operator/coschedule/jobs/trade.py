"""The operator's side of a run's trade: it tells workers their terms, and reads their shares."""

from collections.abc import Mapping
from dataclasses import dataclass

from coschedule.accounts.nodes import counted
from coschedule.jobs.objects import NOMINAL_SHARE, Run
from coschedule.jobs.terms import Seat, next_terms
from coschedule.learning.trading import Terms
from coschedule.model.pods import Pod
from coschedule.plan import PoolPlan, Share
from coschedule.training.progress import Progress
from coschedule.training.terms import parse_terms

_WORTH_A_RESIZE = 0.03
"""Of a share. Measured costs never stand quite still."""


@dataclass(frozen=True, slots=True)
class News:
    pod: Pod
    terms: Terms


def news(run: Run, job_uid: str, plan: PoolPlan, reports: Mapping[int, Progress]) -> list[News]:
    """Nothing until the plan has every worker, and each has confirmed what it was last told."""
    workers = {
        worker.index: (share, parse_terms(worker.terms))
        for share in plan.shares
        if (worker := share.member.pod.worker) and worker.job_uid == job_uid
    }
    if workers.keys() != set(range(run.training.workers)):
        return []
    seats = []
    for index, (share, written) in sorted(workers.items()):
        report = reports.get(index)
        if report is None or (written and written != report.terms):
            return []
        seats.append(_seat(plan, share, report))
    rooms = _rooms(plan, {share.index for share, _ in workers.values()})
    return [
        News(workers[index][0].member.pod, terms)
        for index, terms in enumerate(next_terms(seats, rooms))
        if terms != workers[index][1]
    ]


def fractions(
    run: Run, reports: Mapping[int, Progress], before: Mapping[int, float]
) -> Mapping[int, float]:
    """By index, each worker's part of the job's CPU. `before` stays, if little has changed."""
    workers = run.training.workers
    if not any(report.terms for report in reports.values()):
        shares = ((index, report.share_millicores) for index, report in reports.items())
        nominal = NOMINAL_SHARE * workers
        return {i: min(max(share / nominal, 0), 1) for i, share in shares if share is not None}
    asked = _asked_for(reports)
    parts = [asked.get(index, 1 / workers) for index in range(workers)]
    # The reports are not all of one round, and must not change what the job asks for in all.
    found = {index: part / sum(parts) for index, part in enumerate(parts)}
    moved = (abs(part - before.get(i, 0)) > _WORTH_A_RESIZE * part for i, part in found.items())
    return found if any(moved) else before


def _asked_for(reports: Mapping[int, Progress]) -> dict[int, float]:
    """The shares, as parts of the total. While a maximum holds a worker back, the wishes.

    The others then hold CPU that they have no use for. Taken as demand, that would make the slowest
    worker seem to need less, and its maximum, which comes from the plan, would feed back into it.
    """
    trading = {index: (each, each.terms) for index, each in reports.items() if each.terms}
    held_back = any((each.wish_millicores or 0) > terms.most for each, terms in trading.values())
    asked = {}
    for index, (each, terms) in trading.items():
        amount = (held_back and each.wish_millicores) or each.share_millicores or 0
        asked[index] = max(amount, terms.least, 1) / terms.total
    return asked


def _seat(plan: PoolPlan, share: Share, report: Progress) -> Seat:
    planned = max(share.limit, 1)
    return Seat(
        node=share.member.node.name,
        planned=planned,
        least=max(min(int(plan.least[share.index]), planned), 1),
        most=max(int(min(plan.bounds.high[share.index], plan.total)), planned),
        told=report.terms,
        share=report.share_millicores if report.terms else None,
        wish=report.wish_millicores,
    )


def _rooms(plan: PoolPlan, workers: set[int]) -> dict[str, int]:
    """By node, what its ceiling leaves these members, once the pool's others have their needs."""
    rooms = {node.name: node.load.room - node.load.charged for node in plan.pool.nodes}
    for share in plan.shares:
        index, uncounted = share.index, int(plan.pool.uncounted[share.index])
        needed = max(min(share.limit, plan.needs[index]), plan.bounds.low[index])
        room = counted(int(plan.members.charge[index]), uncounted)
        room += uncounted if index in workers else -counted(int(needed), uncounted)
        rooms[share.member.node.name] += room
    return rooms
