"""Three namespaces that hold one of each kind of workload, and of each shape of pod."""

from tests.e2e.client import eventually
from tests.e2e.objects import container, cron_job, daemon_set, replicated, template
from tests.e2e.tenants import POD, quotas_of

SMALL, LARGE, WANTED = 50, 600, 100
BUSY = {"web": "proxy", "meshed": "proxy", "memory": "proxy", "whole": "first"}
"""By workload, the container that gets a load."""


def application():
    return container(LARGE, name="app")


def proxy(**fields):
    return container(SMALL, name="proxy", **fields)


def workload(kind, app, *containers, **spec):
    return replicated(kind, 1, template(*containers, app=app, **spec))


def start(tenants, web_proxy=None, **web):
    """Returns the number of pods, once all run. `web` adds to the spec of the Deployment's."""
    shop, platform, batch = tenants.each
    shop.apply(
        workload("Deployment", "web", application(), web_proxy or proxy(), **web),
        workload("StatefulSet", "store", container(100)),
    )
    sidecars = [proxy(restartPolicy="Always")]
    platform.apply(
        daemon_set("agent", container(100)),
        workload("Deployment", "meshed", application(), initContainers=sidecars),
    )
    parts = container(name="first"), container(name="second")
    one_limit, only_memory = {"limits": {"cpu": f"{SMALL}m"}}, {"limits": {"memory": "128Mi"}}
    batch.apply(
        cron_job("nightly", container(LARGE)),
        workload("Deployment", "whole", *parts, resources=one_limit),
        workload("Deployment", "memory", application(), proxy(), resources=only_memory),
    )
    batch.kubectl("create", "job", "nightly", "--from=cronjob/nightly")
    count = 6 + len(shop.kube.get("/api/v1/nodes")["items"])
    tenants.await_pods(count)
    return count


def make_busy(tenants):
    for app, name in BUSY.items():
        tenants.load(app, name, WANTED)


def await_enough(tenants):
    """Until the kernel lets each busy container, and its pod, use what it wants."""

    def all_have_enough():
        for app, name in BUSY.items():
            quotas = quotas_of(tenants.pod(app))
            assert min(quotas[name], quotas[POD]) >= WANTED, (app, quotas)

    eventually(all_have_enough)
