"""The tests' own way to the cluster: raw JSON and kubectl, with nothing from the operator."""

import contextlib
import os
import subprocess
import time

import requests
import yaml
from requests.adapters import HTTPAdapter, Retry

BUSYBOX = os.environ.get("TEST_BUSYBOX_IMAGE", "busybox")
FIELD_MANAGER = "e2e-test"
COSCHEDULE_API = "/apis/coschedule.dev/v1alpha1"
SUFFIXES = {"n": 1e-6, "u": 1e-3, "m": 1, "k": 1e6}


def millicores(quantity):
    text = str(quantity)
    if text[-1] in SUFFIXES:
        return round(float(text[:-1]) * SUFFIXES[text[-1]])
    return round(float(text) * 1000)


def eventually(check, timeout=120):
    """Call `check` until it raises no AssertionError and does not return False."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            result = check()
            assert result is not False, f"{check.__name__} stayed false"
            return result
        except AssertionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)


class Kube:
    """An administrator's client. Its writes carry FIELD_MANAGER, which the observer excuses."""

    def __init__(self, kubeconfig):
        from kubernetes import client, config  # Slow to import, and most test runs need none of it.

        self.kubeconfig = str(kubeconfig)
        self.settings = client.Configuration()
        config.load_kube_config(
            self.kubeconfig, client_configuration=self.settings, persist_config=False
        )
        self.session = requests.Session()
        self.session.trust_env = False  # REQUESTS_CA_BUNDLE would replace the cluster's authority.
        # A new CRD answers 429 until its storage is ready.
        patience = Retry(60, connect=0, read=0, status_forcelist=[429], allowed_methods=None)
        self.session.mount("https://", HTTPAdapter(max_retries=patience, pool_maxsize=64))
        self.session.verify = self.settings.ssl_ca_cert
        self.session.headers["User-Agent"] = FIELD_MANAGER
        if self.settings.cert_file:
            self.session.cert = (self.settings.cert_file, self.settings.key_file)
        for setting in self.settings.auth_settings().values():
            self.session.headers[setting["key"]] = setting["value"]

    def request(self, method, path, **options):
        response = self.session.request(method, self.settings.host + path, timeout=90, **options)
        if not response.ok:
            message = f"{method} {path}: {response.status_code} {response.text}"
            raise requests.HTTPError(message, response=response)
        return response

    def get(self, path, **params):
        return self.request("GET", path, params=params).json()

    def create(self, path, body):
        return self.request("POST", path, json=body).json()

    def patch(self, path, body, kind="merge", **params):
        headers = {"Content-Type": f"application/{kind}-patch+json"}
        return self.request("PATCH", path, json=body, headers=headers, params=params).json()

    def delete(self, path, **params):
        """Delete an object or a collection, which need not exist."""
        try:
            self.request("DELETE", path, params=params)
        except requests.HTTPError as error:
            if error.response.status_code != 404:
                raise

    def kubectl(self, *arguments, stdin=None, check=True):
        command = ["kubectl", "--kubeconfig", self.kubeconfig, *map(str, arguments)]
        done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=300)
        assert not check or done.returncode == 0, f"{' '.join(command)}: {done.stderr}"
        return done

    def apply(self, namespace, *objects, check=True):
        text = yaml.safe_dump_all(objects)
        return self.kubectl("apply", "-n", namespace, "-f", "-", stdin=text, check=check)

    def apply_example(self, namespace, path):
        text = path.read_text().replace("image: busybox\n", f"image: {BUSYBOX}\n")
        self.apply(namespace, *yaml.safe_load_all(text))

    @contextlib.contextmanager
    def fresh_namespace(self):
        """Yields its name. Its pods are gone on return."""
        created = self.create("/api/v1/namespaces", {"metadata": {"generateName": "test-"}})
        name = created["metadata"]["name"]
        path = f"/api/v1/namespaces/{name}"
        try:
            eventually(lambda: bool(self.get(f"{path}/serviceaccounts")["items"]))  # Pods need one.
            yield name
        finally:
            self.delete(path)
            # The namespace controller would do the same, but only after several seconds.
            self.delete(f"{COSCHEDULE_API}/namespaces/{name}/coschedules")
            self.delete(f"{path}/pods", gracePeriodSeconds=0)

    def pods(self, namespace):
        items = self.get(f"/api/v1/namespaces/{namespace}/pods")["items"]
        return {pod["metadata"]["name"]: pod for pod in items}
