"""A policy that requires CPU limits, as clusters that need CoSchedule have."""

import contextlib
import json

from tests.e2e.client import eventually
from tests.e2e.objects import container, daemon_set

REFUSAL = "a CPU limit is required"
SPEC = "(has(object.spec.template) ? object.spec.template.spec : object.spec)"


def has_limit(holder):
    return f"{holder}.?resources.?limits.?cpu.hasValue()"


@contextlib.contextmanager
def requiring_limits(kube, *namespaces):
    """It refuses every pod and DaemonSet in which one is missing."""
    common = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": "limits"}}
    rule = {"apiGroups": ["", "apps"], "apiVersions": ["v1"], "operations": ["CREATE"]}
    named = {"key": "kubernetes.io/metadata.name", "operator": "In", "values": namespaces}
    limited = f"{has_limit(SPEC)} || {SPEC}.containers.all(c, {has_limit('c')})"
    policy = {
        "matchConstraints": {
            "resourceRules": [rule | {"resources": ["pods", "daemonsets"]}],
            "namespaceSelector": {"matchExpressions": [named]},
        },
        "validations": [{"expression": limited, "message": REFUSAL}],
    }
    binding = {"policyName": "limits", "validationActions": ["Deny"]}
    items = [
        common | {"kind": "ValidatingAdmissionPolicy", "spec": policy},
        common | {"kind": "ValidatingAdmissionPolicyBinding", "spec": binding},
    ]
    both = json.dumps({"apiVersion": "v1", "kind": "List", "items": items})
    kube.kubectl("create", "-f", "-", stdin=both)
    try:
        trial = "create", "-n", namespaces[0], "--dry-run=server", "-f", "-"
        unlimited = json.dumps(daemon_set("unlimited", container()))
        eventually(lambda: REFUSAL in kube.kubectl(*trial, stdin=unlimited, check=False).stderr)
        yield
    finally:
        kube.kubectl("delete", "-f", "-", stdin=both)
