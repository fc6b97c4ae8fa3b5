"""What the name of a series or a column says: which pod it is, or that it is none."""

import re
from collections.abc import Collection, Iterable

from coschedule.inputs.numbers import is_missing

Labels = dict[str, str]

_PREFIX = r"(?:labels?|tags?|dimensions?|resourcelabels|attributes|exported|kube(?:rnetes)?|k8s)*"
_KEYS = {
    "pod": r"pods?(?:name|id)?",
    "container": r"container(?:name)?",
    "namespace": r"(?:pod)?(?:namespace|ns)(?:name)?",
    "cluster": r"cluster(?:name|id)?",
    "metric": r"metric(?:name|type)?|query|field|measure(?:name)?|countername|resource",
    "unit": r"units?",
}
_KEY = re.compile(_PREFIX + "(?:" + "|".join(f"(?P<{k}>{v})" for k, v in _KEYS.items()) + ")")
_PAIR = re.compile(r"""([\w.]+)"?\s*[=:]\s*["']?([^"',;{}()\s]*)""")
# What a StatefulSet, a ReplicaSet or a Job appends to the names of its pods.
_POD = re.compile(r"[a-z0-9][a-z0-9.-]*-(?:[0-9]+|[bcdfghj-np-tv-xz24-9]{5})")
_VALID_NAME = re.compile(r"[a-z0-9][a-z0-9.-]*")
# What Grafana calls a series for which the legend comes out empty: its labels, or its query.
_NO_LEGEND = re.compile(r"\{|Value(?: #\w+)?$|(?:sum|avg|max|i?rate)(?: by)? ?\(.*[({]")
_LONGEST = 1000

# In `utilization_over_pod_limit` and `% of request`, the limit is only the yardstick.
_YARDSTICK = re.compile(r"(?<![a-z])(?:of|over)[ _](?:\w+[ _])?(?:limit|request)s?", re.IGNORECASE)
_BOUNDS = re.compile(
    r"limits?|requests?|requested|quotas?|capacity|allocatable|threshold|budget|cap|ceiling"
)
_OTHER_MEASURES = re.compile(
    r"mem|memory|bytes|rss|[kmg]i?b|throttled|throttling|restarts|replicas|network|disk|count"
)
_SUMMARIES = re.compile(
    r"(?:sub)?totals?|sum|all|overall|combined|avg|average|mean|median|max(?:imum)?|min(?:imum)?"
    r"|p[0-9]{2}|index|row|id"
)
_EXTREMES = re.compile(r"max(?:imum)?|min(?:imum)?|peak|p[0-9]{2}")
_FILLERS = re.compile(
    r"cpus?|usage|used?|(?:milli)?cores?|m|of|the|grand|hard|pods?|containers?|namespace|cluster"
    r"|node|kube|resources?|value|working|set"
)


def label_key(title: str) -> str | None:
    """`pod` for `PodName` or `k8s.pod.name`, and so on for the labels that have a meaning here."""
    found = _KEY.fullmatch(re.sub(r"[^a-z0-9]", "", title.lower()))
    return "metric" if title == "__name__" else found.lastgroup if found else None


def precedence(key: str) -> tuple[bool, bool, bool]:
    """Where Prometheus renamed a label to `exported_pod`, `pod` is only the exporter's."""
    return not key.startswith("exported_"), key not in _KEYS, key.lower().endswith("id")


def tidy(labels: Labels) -> Labels:
    """Under their usual keys, and less those that are empty."""
    usual: Labels = {}
    for key in sorted(labels, key=precedence):
        if not is_missing(labels[key]):
            known = label_key(key)
            usual.setdefault(known if known and known not in usual else key, labels[key])
    return usual


def labels_in(titles: list[str]) -> list[Labels]:
    """From legends such as `web-0`, `web-0/app`, `{pod="web-0"}` or `pod_name:web-0`."""
    written = [_written_labels(title[:_LONGEST]) for title in titles]
    if any("pod" in labels for labels in written):
        return written
    split = [_pod_and_container(title) for title in titles]
    pods = [labels["pod"] for labels in split if "container" in labels]
    if len(set(pods)) == len(pods):
        split = [tidy({"pod": title}) for title in titles]
    if not any(map(mentions_pod, titles)):
        return split
    return [
        {} if _NO_LEGEND.match(title) and not mentions_pod(title) else labels
        for title, labels in zip(titles, split, strict=True)
    ]


def _written_labels(title: str) -> Labels:
    beside = re.sub(r"\{.*\}", " ", title) if "{" in title else _PAIR.sub("", title)
    return tidy({"metric": beside.strip(" ,;")} | dict(_PAIR.findall(title)))


def _pod_and_container(title: str) -> Labels:
    parts = re.split(r" ?[/:|,] ?| - | \(| ", title.removesuffix(")"))
    *before, last = parts
    if (
        len(before) in (1, 2)
        and looks_like_pod(before[-1])
        and is_valid_name(last)
        and not looks_like_pod(last)
        and not is_reference(last)
        and not _FILLERS.fullmatch(last)
    ):
        return dict(zip(("container", "pod", "namespace"), reversed(parts), strict=False))
    return tidy({"pod": title})


def looks_like_pod(name: str) -> bool:
    return bool(_POD.fullmatch(name))


def pods_in(title: str) -> tuple[str, ...]:
    return tuple(filter(looks_like_pod, _tokens(title)))


def mentions_pod(title: str) -> bool:
    return bool(pods_in(title))


def mentions_extreme(title: str) -> bool:
    return any(_EXTREMES.fullmatch(token) for token in _tokens(title))


def is_notes(title: str) -> bool:
    return bool(re.fullmatch(r"(?i)notes?|comments?|remarks?|annotations?|description", title))


def is_valid_name(name: str) -> bool:
    return bool(_VALID_NAME.fullmatch(name))


def is_reference(title: str, others: Collection[str] = ()) -> bool:
    """Whether it names a limit, a sum or another measure, rather than a pod's usage.

    `Total CPU` and `web-0 limit` do. `total-counter-0` and `web-0 (avg)` do not.
    """
    telling = [word for word in _words(title) if not _FILLERS.fullmatch(word)]
    if telling and all(_is_not_usage(word) or _SUMMARIES.fullmatch(word) for word in telling):
        return True
    stem, _, last = title.rpartition("-")
    if _is_not_usage(last) and (stem in others or re.search(r"-[0-9]+$", stem)):
        return True
    less_namespace = re.sub(r"^[a-z0-9-]+/(?=\S*-)", "", _YARDSTICK.sub("", title))
    beside = [token for token in _tokens(less_namespace) if not looks_like_pod(token)]
    about_pod = mentions_pod(title) or any(token in others for token in beside if token != title)
    return about_pod and any(map(_is_not_usage, beside))


def mentions_bound(title: str) -> bool:
    return any(_BOUNDS.fullmatch(token) for token in _tokens(title))


def is_other_metric(metric: str) -> bool:
    """As `cpu_limit` and `container_memory_rss` are. Labels in braces say nothing of it."""
    name = re.sub(r"\{[^{}]*\}", "", _YARDSTICK.sub("", metric))
    return any(map(_is_not_usage, _words(name)))


def listed(names: Iterable[str]) -> str:
    every = list(dict.fromkeys(names))
    more = f" and {len(every) - 5:,} more" if len(every) > 5 else ""
    return ", ".join(repr(name[:60]) for name in every[:5]) + more


def _is_not_usage(word: str) -> bool:
    return bool(_BOUNDS.fullmatch(word) or _OTHER_MEASURES.fullmatch(word))


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title).lower())


def _tokens(title: str) -> list[str]:
    """Like words, but a hyphen holds a pod's name together."""
    return re.findall(r"[^\W_]+(?:-[^\W_]+)*", title[:_LONGEST].lower())
