"""One test's namespace: its pods and schedules, as a user with kubectl sees them."""

import contextlib

from tests.campaign.reading import container_spec, container_status, cpu_limit
from tests.e2e.client import COSCHEDULE_API, eventually, millicores
from tests.e2e.objects import policy
from tests.needs import minor_release

QUOTA = (
    "cd /sys/fs/cgroup; cat cpu.max 2>/dev/null || cat cpu/cpu.cfs_quota_us cpu/cpu.cfs_period_us"
)


class Workload:
    def __init__(self, kube, namespace):
        self.kube, self.namespace = kube, namespace
        self.core = f"/api/v1/namespaces/{namespace}"
        self.schedules = f"{COSCHEDULE_API}/namespaces/{namespace}/coschedules"

    def kubectl(self, *arguments, **options):
        return self.kube.kubectl("-n", self.namespace, *arguments, **options)

    def apply(self, *objects, check=True):
        return self.kube.apply(self.namespace, *objects, check=check)

    def start(self, *pods):
        """Create pods and wait until they run."""
        for pod in pods:
            self.kube.create(f"{self.core}/pods", pod)

        def all_run():
            return all(pod["status"]["phase"] == "Running" for pod in self.pods().values())

        eventually(all_run)

    def pods(self):
        return self.kube.pods(self.namespace)

    def shell(self, pod, script):
        return self.kubectl("exec", pod, "--", "sh", "-c", script).stdout

    def kernel_limit(self, pod):
        quota, period = map(int, self.shell(pod, QUOTA).split())
        return quota * 1000 // period

    def desired(self, container="main"):
        pods = self.pods().items()
        return {name: cpu_limit(container_spec(pod, container)) for name, pod in pods}

    def limits(self, container="main"):
        """Limits that the kubelet has confirmed; None for a pod with a resize under way."""
        limits = {}
        for name, pod in self.pods().items():
            actual = cpu_limit(container_status(pod, container))
            limits[name] = actual if actual == cpu_limit(container_spec(pod, container)) else None
        return limits

    def reaches(self, expected, container="main"):
        def limits_agree():
            assert self.limits(container) == expected

        eventually(limits_agree)

    def generations(self):
        """Each patch to a pod's size adds one to its generation."""
        return {name: pod["metadata"]["generation"] for name, pod in self.pods().items()}

    def requests(self):
        specs = {name: container_spec(pod, "main") for name, pod in self.pods().items()}
        return {name: spec["resources"]["requests"]["cpu"] for name, spec in specs.items()}

    def usage(self):
        """metrics-server's latest sample of each pod that has one."""
        found = self.kube.get(f"/apis/metrics.k8s.io/v1beta1/namespaces/{self.namespace}/pods")
        return {
            pod["metadata"]["name"]: sum(millicores(c["usage"]["cpu"]) for c in pod["containers"])
            for pod in found["items"]
        }

    def set_quota(self, hard):
        """Wait until it is counted, because admission refuses every pod until then."""
        self.apply(policy("ResourceQuota", hard=hard))
        path = f"{self.core}/resourcequotas/policy"
        eventually(lambda: self.kube.get(path)["status"].get("used", {}).keys() == hard.keys())

    @contextlib.contextmanager
    def admission(self, kind, operation, resource, rules, binding=None):
        """A `mutating` or `validating` policy for this namespace. It takes effect after a while."""
        core = {"apiGroups": [""], "apiVersions": ["v1"]}
        constraints = {
            "resourceRules": [core | {"operations": [operation], "resources": [resource]}],
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": self.namespace}},
        }
        specs = {
            "policies": {"matchConstraints": constraints, **rules},
            "policybindings": {"policyName": self.namespace, **(binding or {})},
        }
        version = "v1beta1" if kind == "mutating" and minor_release() < 36 else "v1"
        with contextlib.ExitStack() as stack:
            for plural, spec in specs.items():
                path = f"/apis/admissionregistration.k8s.io/{version}/{kind}admission{plural}"
                self.kube.create(path, {"metadata": {"name": self.namespace}, "spec": spec})
                stack.callback(self.kube.delete, f"{path}/{self.namespace}")
            yield

    def set_demands(self, **demands):
        for name, demand in demands.items():
            annotations = {"coschedule.dev/demand": f"{demand}m"}
            self.kube.patch(f"{self.core}/pods/{name}", {"metadata": {"annotations": annotations}})

    def edit(self, name="budget", **spec):
        self.kube.patch(f"{self.schedules}/{name}", {"spec": spec})

    def status(self, name="budget"):
        """The status, whose books must balance whenever it is read."""
        status = self.kube.get(f"{self.schedules}/{name}").get("status", {})
        if "total" in status:
            parts = sum(millicores(status[key]) for key in ("allocated", "inTransit", "unplaced"))
            if parts != millicores(status["total"]):
                raise ValueError(f"the books do not balance: {status}")  # Not retried.
        return status

    def condition(self, kind, value, name="budget"):
        """Wait until the condition has this value for the present spec, and return it."""

        def holds():
            generation = self.kube.get(f"{self.schedules}/{name}")["metadata"]["generation"]
            found = {each["type"]: each for each in self.status(name).get("conditions", [])}
            assert found.get(kind, {}).get("status") == value, found
            assert found[kind]["observedGeneration"] == generation
            return found[kind]

        return eventually(holds)

    def skips(self, expected):
        """Wait until exactly these pods are skipped, for these reasons."""

        def reasons_agree():
            skipped = self.status().get("skipped", [])
            assert {each["name"]: each["reason"] for each in skipped} == expected

        eventually(reasons_agree)

    def bounds(self, expected, name="budget"):
        """Wait until status names these rules as what bounds each share."""

        def rules_agree():
            shares = self.status(name).get("pods", [])
            assert {each["name"]: each.get("boundBy") for each in shares} == expected

        eventually(rules_agree)
