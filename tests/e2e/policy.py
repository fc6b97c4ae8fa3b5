"""A policy that requires CPU limits, as clusters that need CoSchedule have."""

import contextlib
import json

SPEC = "(has(object.spec.template) ? object.spec.template.spec : object.spec)"


def has_limit(holder):
    return f"{holder}.?resources.?limits.?cpu.hasValue()"


@contextlib.contextmanager
def requiring_limits(kube, *namespaces):
    """It refuses every pod and DaemonSet in which one is missing. It takes effect after a while."""
    common = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": "limits"}}
    rule = {"apiGroups": ["", "apps"], "apiVersions": ["v1"], "operations": ["CREATE"]}
    named = {"key": "kubernetes.io/metadata.name", "operator": "In", "values": namespaces}
    limited = f"{has_limit(SPEC)} || {SPEC}.containers.all(c, {has_limit('c')})"
    policy = {
        "matchConstraints": {
            "resourceRules": [rule | {"resources": ["pods", "daemonsets"]}],
            "namespaceSelector": {"matchExpressions": [named]},
        },
        "validations": [{"expression": limited, "message": "a CPU limit is required"}],
    }
    binding = {"policyName": "limits", "validationActions": ["Deny"]}
    items = [
        common | {"kind": "ValidatingAdmissionPolicy", "spec": policy},
        common | {"kind": "ValidatingAdmissionPolicyBinding", "spec": binding},
    ]
    both = json.dumps({"apiVersion": "v1", "kind": "List", "items": items})
    kube.kubectl("create", "-f", "-", stdin=both)
    try:
        yield
    finally:
        kube.kubectl("delete", "-f", "-", stdin=both)
