import asyncio
from types import SimpleNamespace

from coschedule.kube.lease import DURATION, Lease
from coschedule.kube.protocol import NO_ANSWER, ApiError
from coschedule.runtime import Settings, operate
from coschedule.telemetry.progress import Progress
from tests.control.world import scenario


class Replica:
    """Its calls to the Lease can be made to hang; all others get through."""

    def __init__(self, world, name):
        self.api, self.cut_off, self.writes = world.api, False, []
        self.watch, self.now = world.api.watch, world.now
        self.progress = Progress(world.now)
        settings = Settings(lease_namespace="default", identity=name)
        self.task = asyncio.create_task(
            operate(self, settings, now=world.now, progress=self.progress)
        )

    async def request(self, method, path, **options):
        if "/leases" not in path:
            self.writes += [self.now()] * (method != "GET")
        elif self.cut_off:
            await asyncio.sleep(30)
            raise ApiError(NO_ANSWER, "timed out")
        return await self.api.request(method, path, **options)

    @property
    def leads(self):
        return self.progress.passed_at is not None


async def two_replicas(world):
    world.pod("x", 900)
    world.pod("y", 300)
    world.schedule(1000)
    first = Replica(world, "first")
    await asyncio.sleep(1)
    second = Replica(world, "second")
    await asyncio.sleep(100)
    assert (first.leads, second.leads, second.progress.ready, second.writes) == (
        True,
        False,
        True,
        [],
    )
    return first, second


@scenario
async def test_a_released_lease_is_taken_without_waiting_for_it_to_expire(world):
    first, second = await two_replicas(world)
    first.task.cancel()
    await asyncio.sleep(DURATION / 4)
    assert second.leads


@scenario
async def test_a_leader_that_cannot_renew_stops_before_the_other_starts(world):
    first, second = await two_replicas(world)
    first.cut_off, since = True, world.now()
    for step in range(60):
        world.declare(x=500 + 10 * step)
        await asyncio.sleep(0.5)
    assert since < first.writes[-1] < second.writes[0] - 3
    assert (first.leads, second.leads) == (False, True)
    first.cut_off = False
    second.task.cancel()
    await asyncio.sleep(DURATION)
    assert first.leads


async def test_a_renewal_keeps_unknown_fields_and_six_decimals_on_a_whole_second():
    sent = []

    async def request(method, path, body=None):
        sent.append(body)
        return {"newer": 1, "spec": {"holderIdentity": "", "newer": 2}}

    await Lease(SimpleNamespace(request=request), "default", "l", "me", lambda: 0.0).acquire()
    written = sent[-1]
    assert (written["newer"], written["spec"]["newer"]) == (1, 2)
    times = {written["spec"][key] for key in ("acquireTime", "renewTime")}
    assert times == {"1970-01-01T00:00:00.000000Z"}
