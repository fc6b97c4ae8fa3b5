"""Columns such as `cart_rps`, beside those that are named as CPU, such as `cart_cpu`."""

import re

from coschedule.replay.exports import names
from coschedule.replay.exports.units import without_unit

_CPU = re.compile(r"v?cpus?|(?:m|milli|nano)cores?|cores")
_MEASURES = re.compile(
    r"[rqtio]ps|iops|lat|latency|ms|duration|errors?|err|ram|heap|conns?|connections|throughput"
)
# Beside `cpu_worker`, `gpu_worker` is another kind of worker.
_OTHER_WORKERS = {"gpu", "tpu", "io"}

_Words = tuple[str, ...]


def beside_cpu(titles: list[str]) -> tuple[set[int], set[int]]:
    """The positions of other measures, and of those that nothing shows to be one or a pod."""
    # Labels have their own rules, and a pod's name may hold any word.
    words = {
        index: names.words(without_unit(title))
        for index, title in enumerate(titles)
        if not re.search(r"[={]", title) and not names.looks_like_pod(title)
    }
    named = {i for i, own in words.items() if any(map(_CPU.fullmatch, own))}
    usage = {i for i in named if not names.is_reference(titles[i])}
    subjects = {i: _subject(own) for i, own in words.items()}
    whose = {subjects[i] for i in usage if not all(map(str.isdigit, subjects[i]))}
    # In `cpu-burner`, the word is only part of a name.
    said = any(not _is_one_name(titles[i]) for i in usage)
    others, doubts = set[int](), set[int]()
    for index, own in words.items():
        rest = _beyond(subjects[index], whose)
        if index in named:
            if rest and all(names.is_measure(w) or names.mentions_extreme(w) for w in rest):
                others.add(index)
        elif rest and len(whose) > 1 and not _OTHER_WORKERS.intersection(rest):
            others.add(index)
        elif said and not _is_one_name(titles[index]):
            measured = any(names.is_measure(word) or _MEASURES.fullmatch(word) for word in own)
            (others if measured else doubts).add(index)
    return others, doubts


def _is_one_name(title: str) -> bool:
    return "-" in title and names.is_valid_name(title)


def _subject(words: list[str]) -> _Words:
    return tuple(w for w in words if not _CPU.fullmatch(w) and w not in ("usage", "used"))


def _beyond(words: _Words, subjects: set[_Words]) -> _Words:
    """What it says before or after the longest of the subjects."""
    for size in range(min(len(words) - 1, 20), 0, -1):
        if words[:size] in subjects:
            return words[size:]
        if words[-size:] in subjects:
            return words[:-size]
    return ()
