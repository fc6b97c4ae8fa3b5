"""An export's series, and which of them can be left out by their names alone.

This comes before any value is read, so that a column of `512Mi` is no error. A name that leaves a
doubt is kept, for the values to decide.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from coschedule.replay.exports import names
from coschedule.replay.exports.labels import Labels
from coschedule.replay.exports.measures import beside_cpu
from coschedule.replay.exports.selection import Selection


@dataclass(frozen=True, slots=True)
class Series:
    title: str
    labels: Labels
    certain: bool = False
    """It is usage, whatever its name and its values suggest."""

    @property
    def pod(self) -> tuple[str, str, str]:
        """Its cluster, its namespace and its name."""
        cluster = self.labels.get("cluster", "")
        namespace = self.labels.get("namespace") or self.labels.get("prefix", "")
        return cluster, namespace, self.labels.get("pod") or self.title or "{}"


def choose(
    name: str, series: list[Series], selection: Selection, notes: list[str]
) -> dict[int, Series]:
    """By position, those that may hold a pod's usage."""
    kept, named = selection.among(name, [(each.title, each.pod[-1]) for each in series])
    if named:
        return {index: replace(series[index], certain=True) for index in kept}
    likely = _likely([series[index] for index in kept], notes)
    return {kept[index]: each for index, each in likely.items()}


def _likely(series: list[Series], notes: list[str]) -> dict[int, Series]:
    """No rule leaves out all that there is."""
    kept = list(range(len(series)))
    certain = names.partitions([each.pod[-1] for each in series])
    pods = {each.labels.get("pod", "") for each in series}
    beside_pods = any(map(names.mentions_pod, pods))

    def leave_out(what: str, unwanted: set[int]) -> None:
        if not unwanted:
            return
        titles = names.listed(series[index].title for index in kept if index in unwanted)
        if len(unwanted) == len(kept):
            notes.append(f"kept {what}, as there is nothing else: {titles}")
        else:
            notes.append(f"left out {what}: {titles}; --column chooses others")
            kept[:] = [index for index in kept if index not in unwanted]

    leave_out("series of no pod", {i for i in kept if "pod" not in series[i].labels})
    # The first word of `network: web-0` is a namespace, unless it is a measure in other legends.
    measures = {each.labels.get("metric", "").lower() for each in series}
    if len(first := {token for pod in pods for token in names.tokens(pod)[:1]}) == 1:
        measures |= first
    leave_out(
        "series named as limits, sums or other measures",
        {
            i
            for i in kept
            if (
                i not in certain
                and _names_no_usage(series[i].labels.get("pod", ""), pods, measures, beside_pods)
            )
            or names.is_other_metric(series[i].labels.get("metric", ""))
        },
    )
    others, doubts = beside_cpu([series[index].title for index in kept])
    if doubts:
        notes.append(
            "series that count as pods, though only others are named as CPU; --drop leaves one "
            f"out: {names.listed(series[kept[at]].title for at in sorted(doubts))}"
        )
    leave_out("other measures beside those named as CPU", {kept[at] for at in others})
    whose = [names.pods_in(each.pod[-1]) or each.pod for each in series]
    extremes = {i for i in kept if names.mentions_extreme(series[i].title)} - certain
    usual = {whose[i] for i in kept if i not in extremes}
    leave_out("peaks and lows beside a pod's usage", {i for i in extremes if whose[i] in usual})
    return {i: replace(series[i], certain=i in certain) for i in kept}


def _names_no_usage(
    title: str, others: Collection[str], measures: Collection[str], beside_pods: bool
) -> bool:
    if names.may_count(title):
        return False
    tokens = names.tokens(names.without_yardstick(title))
    if names.is_valid_name(title) and len(tokens) == 1:
        if "-" not in title:  # Among `checkout` and `search`, `quota` may be one more service.
            return names.is_reference(title) and (beside_pods or not names.mentions_bound(title))
        return any(
            names.is_reference(end)
            and (names.looks_like_pod(stem) if stem in others else re.search(r"-[0-9]+$", stem))
            for stem, end in names.affixed(title)
        )
    if names.is_reference(title):
        return True
    if not names.mentions_pod(title):
        if beside_pods and not names.is_valid_name(title.replace("/", "-")):
            return names.mentions_reference(title)
        return any(t in others for t in tokens) and any(
            names.is_measure(token) or names.mentions_extreme(token)
            for token in tokens
            if token not in others
        )
    at = next((i for i, token in enumerate(tokens) if names.looks_like_pod(token)), 0)
    return any(map(names.is_measure, [*(t for t in tokens[:at] if t in measures), *tokens[at:]]))
