"""The labels of series: which of them names the pod, its container and its place."""

import re
from collections import defaultdict

from coschedule.inputs.numbers import is_missing

Labels = dict[str, str]

_PREFIX = (
    r"(?:containerlabelio|labels?|tags?|dimensions?|resourcelabels|attributes|exported|full"
    r"|kube(?:rnetes)?|k8s)*"
)
_KEYS = {
    "pod": r"pods?(?:name|id)?",
    "container": r"container(?:name)?",
    "namespace": r"(?:pod)?(?:namespace|ns)(?:name)?",
    "cluster": r"(?:cluster|env|environment|region|tenant|project)(?:name|id)?",
    "part": r"(?:cpu)?(?:mode|state)|cpu|core|thread|process",
    "metric": r"metric(?:name|type)?|query|field|measure(?:name)?|countername|resource",
    "unit": r"units?",
}
_KEY = re.compile(_PREFIX + "(?:" + "|".join(f"(?P<{k}>{v})" for k, v in _KEYS.items()) + ")")


def label_key(title: str) -> str | None:
    """`pod` for `PodName` or `k8s.pod.name`, and so on for the labels that have a meaning here."""
    found = _KEY.fullmatch(re.sub(r"[^a-z0-9]", "", title.lower()))
    return "metric" if title == "__name__" else found.lastgroup if found else None


def precedence(key: str, distinct: int) -> tuple[bool, bool, int, bool]:
    """Of several labels for the pod, the one that tells the most apart comes first.

    The others name its workload, or the exporter that reported it.
    """
    return not key.startswith("exported_"), key.lower().endswith("id"), -distinct, key not in _KEYS


def tidy(series: list[Labels]) -> list[Labels]:
    """Under their usual keys, and less those that are empty."""
    series = [{k: v for k, v in labels.items() if not is_missing(v)} for labels in series]
    values = defaultdict(set)
    for labels in series:
        for key, value in labels.items():
            values[key].add(value)
    known = {key: label_key(key) for key in values}
    tidied = []
    for labels in series:
        usual: Labels = {}
        for key in sorted(labels, key=lambda key: precedence(key, len(values[key]))):
            if (kind := known[key]) and kind not in usual:
                usual[kind] = labels[key]
            elif kind in ("cluster", "part"):
                usual[kind] += f"/{labels[key]}"
            elif kind != "pod":
                usual[f"other {key}" if key in usual else key] = labels[key]
        tidied.append(usual)
    exporters = {
        labels["pod"]
        for labels, usual in zip(series, tidied, strict=True)
        if "pod" in labels and labels["pod"] != usual["pod"]
    }
    # What an exporter reports under no pod's name, such as a node's cgroup, is not its own usage.
    return [
        {key: value for key, value in usual.items() if key != "pod" or value not in exporters}
        for usual in tidied
    ]
