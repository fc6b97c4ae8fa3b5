"""The defaults that a LimitRange gives to containers, when a pod is created or resized."""

from coschedule.kube.protocol import Json
from coschedule.simulator import sizes
from coschedule.simulator.store import Store

_DEFAULTS = {"limits": "default", "requests": "defaultRequest"}


def completed(limit_range: Json) -> Json:
    """As the API server stores it: `max` stands in for `default`, and that or `min` for
    `defaultRequest`."""
    rules = []
    for rule in limit_range["spec"]["limits"]:
        limits = rule.get("max", {}) | rule.get("default", {})
        requests = rule.get("min", {}) | limits | rule.get("defaultRequest", {})
        found = {"default": limits, "defaultRequest": requests}
        filled = {field: amounts for field, amounts in found.items() if amounts}
        rules.append(rule | filled if rule["type"] == "Container" else rule)
    return limit_range | {"spec": {"limits": rules}}


def with_defaults(store: Store, pod: Json) -> Json:
    for limit_range in store.within("LimitRange", pod["metadata"]["namespace"]):
        for rule in reversed(limit_range["spec"]["limits"]):
            if rule["type"] == "Container":
                lists = {
                    listed: [_filled(each, rule) for each in pod["spec"][listed]]
                    for listed in sizes.LISTS
                    if listed in pod["spec"]
                }
                pod = sizes.defaulted(pod | {"spec": pod["spec"] | lists})
    return pod


def _filled(container: Json, rule: Json) -> Json:
    given = container["resources"]
    resources = {side: rule.get(name, {}) | given.get(side, {}) for side, name in _DEFAULTS.items()}
    return container | {"resources": resources}
