"""Labels from legends such as `web-0`, `web-0/app`, `{pod="web-0"}` or `pod_name:web-0`."""

import re
from collections import defaultdict

from coschedule.inputs.numbers import is_missing
from coschedule.replay.exports import names
from coschedule.replay.exports.labels import Labels, tidy

_PAIR = re.compile(r"""([\w.]+)"?\s*[=:]\s*["']?([^"',;{}()\s]*)""")
_SEPARATOR = re.compile(r"[\s/:|,()\[\]]")
# What Grafana calls a series for which the legend comes out empty: its labels, or its query.
_NO_LEGEND = re.compile(r"\{|Value(?: #\w+)?$|(?:sum|avg|max|i?rate)(?: by)? ?\(.*[({]")


def labels_in(titles: list[str]) -> list[Labels]:
    written = tidy([_written_labels(title[: names.LONGEST]) for title in titles])
    if any("pod" in labels for labels in written):
        return written
    found: list[Labels] = [{} if is_missing(title) else {"pod": title} for title in titles]
    about = defaultdict(list)
    for index, title in enumerate(titles):
        about[names.pods_in(title)].append(index)
    podless = about.pop((), [])
    for index in podless:
        if about and _NO_LEGEND.match(titles[index]):
            found[index] = {}
    for pods, same in about.items():
        own = [titles[index] for index in same]
        if len(set(own)) > 1:
            told = _told_apart(pods, own)
            if not any(map(names.is_unique, pods)) and not _stands_free(pods, own):
                # Dots and underscores also join the parts of one name, such as a host's.
                told = [
                    labels if "metric" in labels else {"pod": title}
                    for title, labels in zip(own, told, strict=True)
                ]
            for index, labels in zip(same, told, strict=True):
                found[index] = labels
    return found


def _written_labels(title: str) -> Labels:
    beside = re.sub(r"\{.*\}", " ", title) if "{" in title else _PAIR.sub("", title)
    return {"metric": beside.strip(" ,;")} | dict(_PAIR.findall(title))


def _stands_free(pods: tuple[str, ...], titles: list[str]) -> bool:
    return any(word in pods for title in titles for word in _SEPARATOR.split(title.lower()))


def _told_apart(pods: tuple[str, ...], titles: list[str]) -> list[Labels]:
    """Legends that name the same pod. Only the words in which they differ have a meaning."""
    words = [names.TOKEN.findall(names.without_yardstick(t[: names.LONGEST])) for t in titles]
    shared = set(words[0]).intersection(*words)
    pod = next(filter(names.is_unique, pods), " ".join(pods))
    found: list[Labels] = []
    for title, own in zip(titles, words, strict=True):
        at = next((i for i, word in enumerate(own) if word.lower() in pods), 0)
        before, after = (
            [word for word in side if word not in shared and not names.says_only_usage(word)]
            for side in (own[:at], own[at + 1 :])
        )
        labels = {"pod": pod}
        # Before `web-0`, a name may be that of its namespace. The slash leaves no other meaning.
        slash = bool(before) and f"{before[-1]}/{pods[0]}" in title.replace(" ", "")
        named = all(
            _could_be_named(word) and (slash or not names.is_measure(word)) for word in before
        )
        if before and named and not names.is_unique(pod):
            labels["prefix"], before = "/".join(before), []
        if rest := " ".join(before + after):
            measured = any(names.is_measure(word.lower()) for word in before + after)
            labels["metric" if measured else "container" if _could_be_named(rest) else "legend"] = (
                rest
            )
        found.append(labels)
    if {"pod": pod} in found:  # Beside the pod itself, any other series is at most a part of it.
        return [{"container" if k == "legend" else k: v for k, v in f.items()} for f in found]
    return found


def _could_be_named(word: str) -> bool:
    return word == "POD" or (names.is_valid_name(word) and not word.isdigit())
