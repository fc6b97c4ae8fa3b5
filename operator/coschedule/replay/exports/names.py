"""What a name says: that it is a pod's, or that of a limit, a statistic or another measure."""

import re
from collections import defaultdict
from collections.abc import Iterable

LONGEST = 1000

# What a ReplicaSet or a Job appends to the names of its pods. A StatefulSet appends a number.
_RANDOM = r"[bcdfghj-np-tv-xz24-9]{5}"
_POD = re.compile(rf"[a-z0-9][a-z0-9.-]*-(?:[0-9]+|{_RANDOM})")
_VALID_NAME = re.compile(r"[a-z0-9][a-z0-9.-]*")
# Like a word, but a hyphen holds a pod's name together.
TOKEN = re.compile(r"[^\W_]+(?:-[^\W_]+)*")

# In `utilization_over_pod_limit` and `% of request`, the limit is only the yardstick.
_YARDSTICK = re.compile(r"(?<![a-z])(?:of|over)[ _](?:\w+[ _])?(?:limit|request)s?", re.IGNORECASE)
_BOUNDS = re.compile(
    r"lim(?:its?)?|req(?:uests?|uested)?|quotas?|capacity|alloc(?:atable|ated)?|threshold|budget"
    r"|cap|ceiling"
)
_OTHER_MEASURES = re.compile(
    r"mem|memory|bytes|rss|[kmg]i?b|throttled|throttling|restarts|replicas|network|disk|count"
)
_EXTREMES = re.compile(r"max(?:imum)?|min(?:imum)?|peak|p[0-9]{2}")
_MEANS = re.compile(r"avg|average|mean|median")
_SUMS = re.compile(r"(?:sub)?totals?|sum|all|overall|combined")
_COUNTS = re.compile(r"index|row|id")
_NUMBERED = re.compile(r"(?<![a-z0-9])p([0-9]{1,4})(?![a-z0-9])")
_FILLERS = re.compile(
    r"cpus?|usage|used?|(?:milli)?cores?|m|of|the|grand|hard|pods?|containers?|namespace|cluster"
    r"|node|kube|resources?|value|working|set"
)


def is_valid_name(name: str) -> bool:
    """Whether Kubernetes would take it as a name."""
    return bool(_VALID_NAME.fullmatch(name))


def looks_like_pod(name: str) -> bool:
    return bool(_POD.fullmatch(name))


def is_unique(pod: str) -> bool:
    """A random suffix does not recur in another namespace or cluster, as `web-0` does."""
    return bool(re.search(rf"-(?![0-9]+$){_RANDOM}$", pod))


def pods_in(title: str) -> tuple[str, ...]:
    return tuple(filter(looks_like_pod, tokens(title)))


def mentions_pod(title: str) -> bool:
    return bool(pods_in(title))


def mentions_extreme(title: str) -> bool:
    return any(map(_EXTREMES.fullmatch, tokens(title)))


def mentions_bound(title: str) -> bool:
    return any(map(_BOUNDS.fullmatch, tokens(title)))


def mentions_reference(title: str) -> bool:
    return any(is_measure(token) or _is_statistic(token) for token in tokens(title))


def may_count(title: str) -> bool:
    """It names a service as well as a column of whole numbers. Only the values can tell."""
    return title == "count" or bool(_COUNTS.fullmatch(title))


def partitions(titles: list[str]) -> set[int]:
    """Those such as `p10` beside `p9`: they are numbered as nobody numbers percentiles."""
    families: dict[str, dict[int, int]] = defaultdict(dict)
    for index, title in enumerate(titles):
        if found := _NUMBERED.search(title := title[:LONGEST].lower()):
            families[_NUMBERED.sub("#", title, count=1)][index] = int(found[1])
    return {
        index
        for rest, numbers in families.items()
        if not mentions_reference(rest)
        and (len(numbers) == len(titles) or not all(map(_is_percentile, numbers.values())))
        for index in numbers
    }


def is_notes(title: str) -> bool:
    return bool(re.fullmatch(r"(?i)notes?|comments?|remarks?|annotations?|description", title))


def is_measure(word: str) -> bool:
    """Whether the word names a limit, or a measure other than CPU usage."""
    return bool(_BOUNDS.fullmatch(word) or _OTHER_MEASURES.fullmatch(word))


def says_only_usage(title: str) -> bool:
    """As `CPU usage`, `avg` and `total` do beside the name of a pod."""
    return all(_MEANS.fullmatch(word) or _SUMS.fullmatch(word) for word in _telling(title))


def is_reference(title: str) -> bool:
    """Whether all that it says is a limit, a statistic or another measure, as `Total CPU` does."""
    telling = _telling(title)
    return bool(telling) and all(
        is_measure(word) or _is_statistic(word) or _COUNTS.fullmatch(word) for word in telling
    )


def is_ceiling(title: str) -> bool:
    """Whether it names a limit or a sum, and nothing else."""
    said = _telling(title)
    return is_reference(title) and any(_BOUNDS.fullmatch(w) or _SUMS.fullmatch(w) for w in said)


def is_other_metric(metric: str) -> bool:
    """As `cpu_limit` and `container_memory_rss` are, and `request-router` is not."""
    name = re.sub(r"\{[^{}]*\}", "", without_yardstick(metric))
    if "-" in name and is_valid_name(name) and not is_reference(name):
        return False
    return any(map(is_measure, words(name)))


def without_yardstick(title: str) -> str:
    return _YARDSTICK.sub("", title)


def tokens(title: str) -> list[str]:
    return TOKEN.findall(title[:LONGEST].lower())


def words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title[:LONGEST]).lower())


def affixed(name: str) -> list[tuple[str, str]]:
    """Each way to part a name at a hyphen."""
    return [(name[:at], name[at + 1 :]) for at, mark in enumerate(name[:253]) if mark == "-"]


def listed(names: Iterable[str]) -> str:
    every = list(dict.fromkeys(names))
    more = f" and {len(every) - 5:,} more" if len(every) > 5 else ""
    return ", ".join(repr(name[:60]) for name in every[:5]) + more


def _is_percentile(number: int) -> bool:
    return number % 5 == 0 or number == 1 or number > 95


def _is_statistic(word: str) -> bool:
    return any(pattern.fullmatch(word) for pattern in (_SUMS, _MEANS, _EXTREMES))


def _telling(title: str) -> list[str]:
    return [word for word in words(title) if not _FILLERS.fullmatch(word)]
