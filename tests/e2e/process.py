"""`coschedule run` as a process, with no more rights than the shipped ServiceAccount has."""

import base64
import json
import re
import subprocess
import sys
from pathlib import Path

import requests
from prometheus_client.parser import text_string_to_metric_families

from tests.e2e.client import eventually

MANIFESTS = Path(__file__).parents[2] / "manifests"
NAMESPACE, ACCOUNT = "coschedule-system", "coschedule"


def write_kubeconfig(kube, path):
    token = kube.kubectl("create", "token", ACCOUNT, "-n", NAMESPACE).stdout.strip()
    authority = base64.b64encode(Path(kube.settings.ssl_ca_cert).read_bytes()).decode()
    cluster = {"server": kube.settings.host, "certificate-authority-data": authority}
    config = {
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": ACCOUNT}}],
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": ACCOUNT, "user": {"token": token}}],
    }
    path.write_text(json.dumps(config))


def summed(exposition, name, labels):
    return sum(
        sample.value
        for family in text_string_to_metric_families(exposition)
        for sample in family.samples
        if sample.name == f"coschedule_{name}" and labels.items() <= sample.labels.items()
    )


class Operator:
    def __init__(self, kube, folder):
        self.kubeconfig, self.log_file = folder / "kubeconfig", folder / "operator.log"
        write_kubeconfig(kube, self.kubeconfig)
        self.process = self.flags = self.url = None

    def start(self, *flags):
        """Run with these flags, replacing the process if it has others."""
        if self.process and self.process.poll() is None and flags == self.flags:
            return
        self.kill()
        self.flags = flags
        command = [sys.executable, "-m", "coschedule", "run", "--kubeconfig", self.kubeconfig]
        with self.log_file.open("a") as log:
            start = log.tell()
            self.process = subprocess.Popen(
                [*command, "--metrics-port=0", *flags], stdout=log, stderr=log
            )

        def port():
            if self.process.poll() is not None:
                raise RuntimeError(f"the operator exited:\n{self.log(start)}")
            found = re.search(r"metrics on port (\d+)", self.log(start))
            assert found
            return found[1]

        self.url = f"http://127.0.0.1:{eventually(port)}"
        eventually(lambda: self.get("/readyz").ok)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def log(self, start=0):
        return self.log_file.read_bytes()[start:].decode()

    def get(self, path):
        with requests.Session() as session:
            session.trust_env = False
            return session.get(self.url + path, timeout=60)

    def metric(self, name, **labels):
        """The sum of the series of `coschedule_NAME` that have these labels."""
        return summed(self.get("/metrics").text, name, labels)

    def await_passes(self, count):
        last = self.metric("passes_total") + count
        eventually(lambda: self.metric("passes_total") >= last, timeout=300)
