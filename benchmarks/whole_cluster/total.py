"""The most that the kernel's quotas came to, in rollouts under one total for two namespaces."""

from concurrent.futures import ThreadPoolExecutor

from tests.e2e import spanning
from tests.e2e.holdings import Holdings
from tests.e2e.release import Release
from tests.e2e.rollouts import DEFAULT_SURGE, await_leader

AT_ONCE = {"inTurn": 1, "atOnce": 2}


def measure(kube, rounds):
    nodes, results = len(kube.get("/api/v1/nodes")["items"]), {"total": spanning.TOTAL}
    for arm, sensors in ("withSensor", nodes), ("withoutSensor", 0):
        with Release(kube) as release:
            release.install(sensors=sensors, admission={"enabled": True})
            await_leader(release)
            with spanning.pool(kube) as own:
                peaks = {
                    name: [peak(own, count) for _ in range(rounds)]
                    for name, count in AT_ONCE.items()
                }
                admitted = {
                    name: int(release.metric("admitted_pods_total", room=room))
                    for name, room in (("podsWithRoom", "true"), ("podsWithout", "false"))
                }
        results[arm] = peaks | admitted
        print(arm, results[arm], flush=True)
    return results


def peak(own, at_once):
    with Holdings(own.kube, *own.namespaces) as held, ThreadPoolExecutor(at_once) as threads:
        list(threads.map(lambda each: each.roll(DEFAULT_SURGE), own.each))
    spanning.await_equal_shares(own, 4)
    return held.by_kernel
