"""The demand that a history offers to its workload, and how much of it is served."""

from coschedule.simulator.store import key_of

UNASSIGNED = 5


class Traffic:
    """Each shard sticks to one pod. Under an HPA, all demand is spread over the ready pods."""

    def __init__(self, cluster, history):
        self.demands = list(history.demands)
        self.shards = history.replicas
        self.holders = {}
        self.offered = self.served = self.peak = 0.0
        """The first two are in millicore-seconds."""
        self._cluster = cluster
        self._spread = history.utilization is not None
        self._rates = 0.0, 0.0

    def pod_of(self, shard):
        """The name of its pod, if it has one."""
        pod = self.holders.get(shard)
        return pod.key[1] if pod and self._cluster.kubelets.pods.get(pod.key) is pod else None

    def advance(self, seconds):
        self.offered += self._rates[0] * seconds
        self.served += self._rates[1] * seconds

    def route(self):
        cluster, offered = self._cluster, sum(self.demands[: self.shards])
        bodies = [
            body
            for body in cluster.objects("Pod")
            if body["metadata"].get("labels", {}).get("app") == "web"
        ]
        pods = {pod: body for body in bodies if (pod := cluster.kubelets.pods.get(key_of(body)))}
        present = [
            pod
            for pod, body in pods.items()
            if pod.processes
            and pod.node not in cluster.metrics.unreachable
            and "deletionTimestamp" not in body["metadata"]
        ]
        ready = [pod for pod in present if pod.processes["main"].ready]
        if self._spread:
            self.holders = dict(enumerate(ready))
            demands = {pod: offered / len(ready) for pod in ready}
        else:
            self._assign(present, ready)
            demands = {pod: self.demands[shard] for shard, pod in self.holders.items()}
        for pod in pods:
            if pod.demand.get("main") != (demand := demands.get(pod, UNASSIGNED)):
                cluster.set_demand(pod.key[1], demand, container="main")
        processes = [pod.processes["main"] for pod in demands]
        self._rates = offered, sum(each.cpu for each in processes if each.serving and each.ready)
        self.peak = max(self.peak, offered)

    def _assign(self, present, ready):
        self.holders = {
            shard: pod
            for shard, pod in self.holders.items()
            if shard < self.shards and pod in present
        }
        free = [shard for shard in range(self.shards) if shard not in self.holders]
        unassigned = [pod for pod in ready if pod not in self.holders.values()]
        self.holders |= dict(zip(free, unassigned, strict=False))
