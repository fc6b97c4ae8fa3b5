"""The operator beside workers that trade: what it tells them, and what it carries out."""

import pytest

from coschedule.api.names import REMINDER_ANNOTATION, TERMS_ANNOTATION
from coschedule.jobs import reports, trade
from coschedule.learning.agent import Agent
from coschedule.learning.shares import Budget
from coschedule.learning.simulation import lockstep
from coschedule.learning.trading import Conditions, Terms, Trader
from coschedule.network.mesh import Mesh
from coschedule.training.progress import Progress
from coschedule.training.terms import dump_terms, parse_terms
from tests.control.world import scenario
from tests.jobs.test_runs import run

NAMES = [f"worker-{index}" for index in range(4)]


class Workers:
    """The pods of the world's one Job, which trade for 20 rounds between two looks."""

    def __init__(self, world, monkeypatch):
        self.world, self.costs, self.listening = world, [1, 1, 2, 8], True
        mesh, budget = Mesh(4, "Ring"), Budget(4, 0, 4)
        self.agents = [
            Agent(i, mesh, budget, 1, demands=[1] * 4, trader=Trader(4)) for i in range(4)
        ]
        self.shares = []
        world.api.absent.discard("Job")
        monkeypatch.setattr(reports, "ask", self._answer)

    async def start(self, total, *others, nodes="aaaa", shares="Measured", **job):
        own = {"name": "churn", "training": {"shares": shares}, **job}
        self.world.object("CoSchedule", "search", {"totalCPU": f"{total}m", "jobs": [own, *others]})
        await self.world.run(5, worker_image="image")
        for index, node in enumerate(nodes):
            self.create(index, node)
        await self.world.run(40)

    def create(self, index, node):
        (job,) = self.world.objects("Job")
        pod, owner = job["spec"]["template"], job["metadata"]
        meta = pod["metadata"] | {
            "name": NAMES[index],
            "annotations": {"batch.kubernetes.io/job-completion-index": str(index)},
            "ownerReferences": [{"kind": "Job", "name": owner["name"], "uid": owner["uid"]}],
        }
        spec = pod["spec"] | {"nodeName": node}
        self.world.apply({"apiVersion": "v1", "kind": "Pod", "metadata": meta, "spec": spec})

    def told(self):
        pods = {pod["metadata"]["name"]: pod["metadata"] for pod in self.world.objects("Pod")}
        texts = (pods.get(name, {}).get("annotations", {}).get(TERMS_ANNOTATION) for name in NAMES)
        return [parse_terms(text) for text in texts]

    def limits(self):
        return [self.world.limits(container="worker")[name] for name in NAMES]

    async def _answer(self, session, worker):
        if worker.index == 0:
            self._trade()
        if (holding := self.agents[worker.index].trader.holding) is None:
            return Progress(round=1)
        known = {"share_millicores": holding.share, "wish_millicores": holding.wish}
        return Progress(round=1, terms=holding.terms, **known)

    def _trade(self):
        for agent, cost, terms in zip(self.agents, self.costs, self.told(), strict=True):
            known = agent.trader.conditions.terms
            agent.trader.learn(
                Conditions(cost * 10**7, terms if self.listening and terms else known)
            )
        for _ in range(20):
            lockstep([agent.exchange({}, {}) for agent in self.agents])
            if all(holdings := [agent.trader.holding for agent in self.agents]):
                self.shares.append([each.share for each in holdings])


def near(*limits):
    return pytest.approx(list(limits), rel=0.03, abs=10)


@scenario
async def test_limits_follow_the_agreed_shares_of_the_real_total(world, monkeypatch):
    workers = Workers(world, monkeypatch)
    await workers.start(1200)
    assert workers.limits() == near(100, 100, 200, 800)
    assert {sum(each) for each in workers.shares} == {1200}

    writes = len(world.resizes()), workers.told()
    await world.run(60)
    assert (len(world.resizes()), workers.told()) == writes

    workers.costs[2] = 10
    await world.run(6)
    assert workers.limits() == near(60, 60, 600, 480)


@scenario
async def test_a_new_budget_and_new_bounds_reach_the_running_workers(world, monkeypatch):
    workers = Workers(world, monkeypatch)
    await workers.start(1200)
    jobs = [{"name": "churn", "training": {}, "min": "300m"}]
    world.object("CoSchedule", "search", {"totalCPU": "2400m", "jobs": jobs})
    await world.run(20)
    assert {(each.total, each.least) for each in workers.told()} == {(2400, 300)}
    assert workers.limits() == near(300, 300, 360, 1440)
    assert workers.shares[-1] == near(300, 300, 360, 1440)


@pytest.mark.parametrize("demand", ["100m", "1"])
@scenario
async def test_a_surplus_or_a_shortage_keeps_the_agreed_proportions(world, monkeypatch, demand):
    world.pod("serving", 900)
    workers = Workers(world, monkeypatch)
    await workers.start(
        2400, {"name": "web", "selector": {"matchLabels": {"app": "web"}}}, demand=demand
    )
    total = sum(workers.limits())
    assert {each.total for each in workers.told()} == {total} != {4000 if demand == "1" else 400}
    assert workers.limits() == near(*(total * cost / 12 for cost in workers.costs))


@scenario
async def test_every_iterate_stays_under_a_small_nodes_ceiling(world, monkeypatch):
    world.add_node("small", 1000)
    world.object("NodeCapacity", "all", {"maxUtilization": 75})
    workers = Workers(world, monkeypatch)
    await workers.start(2400, nodes=["a", "small", "a", "small"])
    assert max(each[1] + each[3] for each in workers.shares) == 750
    assert {sum(each) for each in workers.shares} == {2400}
    assert workers.limits()[1::2] == near(83, 667)


@scenario
async def test_a_replaced_pod_gets_its_terms_again(world, monkeypatch):
    workers = Workers(world, monkeypatch)
    await workers.start(1200)
    before = workers.told()
    world.delete("Pod", NAMES[3])
    await world.run(40)
    workers.create(3, "a")
    await world.run(20)
    assert workers.told() == before
    assert workers.limits() == near(100, 100, 200, 800)


@scenario
async def test_workers_that_take_up_no_terms_are_told_once_and_get_equal_limits(world, monkeypatch):
    workers = Workers(world, monkeypatch)
    workers.listening = False
    await workers.start(1200)
    world.patch("CoSchedule", "search", {"spec": {"totalCPU": "2"}})
    await world.run(20)
    assert ({each.total for each in workers.told()}, workers.limits()) == ({1200}, [500] * 4)


@pytest.mark.parametrize(("listening", "expected"), [(True, 0), (False, 5)])
@scenario
async def test_a_kubelet_is_reminded_of_unconfirmed_terms(world, monkeypatch, listening, expected):
    reminders = set()

    def note(_):
        for pod in world.objects("Pod"):
            if pod["metadata"]["name"] == NAMES[0]:
                reminders.add(pod["metadata"]["annotations"].get(REMINDER_ANNOTATION))

    world.on_change(note)
    workers = Workers(world, monkeypatch)
    workers.listening = listening
    await workers.start(1200)
    await world.run(120)
    assert len(reminders - {None}) == expected


@scenario
async def test_a_trade_by_rows_gets_no_terms(world, monkeypatch):
    workers = Workers(world, monkeypatch)
    await workers.start(1200, shares="Rows")
    assert workers.told() == [None] * 4


def reported(shares, wishes, most=1200):
    return {
        index: Progress(
            share_millicores=share, wish_millicores=wish, terms=Terms(1200, 0, 10, most)
        )
        for index, (share, wish) in enumerate(zip(shares, wishes, strict=True))
    }


def test_a_stale_report_does_not_raise_what_the_job_asks_for():
    stale = reported([800, 100, 200, 800], [800, 100, 200, 800])
    assert sum(trade.fractions(run(), stale, {}).values()) == pytest.approx(1)


def test_cpu_that_the_others_cannot_use_takes_nothing_from_the_slowest_workers_demand():
    held_back = reported([233, 233, 334, 400], [100, 100, 200, 800], most=400)
    assert trade.fractions(run(), held_back, {})[3] == pytest.approx(800 / 1200)


@scenario
async def test_forged_parts_are_put_right(world, monkeypatch):
    workers = Workers(world, monkeypatch)
    await workers.start(1200)
    for name, part in zip(NAMES, [10**15, *[-(10**15)] * 3], strict=True):
        forged = {TERMS_ANNOTATION: dump_terms(Terms(1200, part, 10, 1200))}
        world.patch("Pod", name, {"metadata": {"annotations": forged}})
    await world.run(60)
    assert sum(each.part for each in workers.told()) == 1200
    assert workers.limits() == near(100, 100, 200, 800)
