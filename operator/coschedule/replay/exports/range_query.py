"""The JSON of a Prometheus range query, as a trace: the whole reply, its `data` or its `result`."""

from typing import Any

import numpy as np
import orjson

from coschedule.errors import InputError
from coschedule.inputs.table import MAX_CELLS
from coschedule.replay.exports.labels import Labels, tidy
from coschedule.replay.exports.pods import QUERY, combine
from coschedule.replay.exports.selection import Selection
from coschedule.replay.exports.series import Series, choose
from coschedule.replay.exports.units import Units
from coschedule.replay.exports.usage import Usage
from coschedule.replay.trace import MAX_PODS, Floats, check_size


def parse_range_query(text: str, name: str, units: Units, selection: Selection) -> Usage:
    # Each sample and each series opens a bracket. Parsed, they would take gigabytes.
    if text.count("[") > MAX_CELLS + MAX_PODS + 1:
        raise InputError(f"{name}: more than the limit of {MAX_CELLS:,} cells")
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InputError(f"{name}: line {error.lineno}: not valid JSON: {error.msg}") from error
    result = _result(document, name)
    check_size(name, len(result))
    entries = [_entry(entry, f"{name}: result[{index}]") for index, entry in enumerate(result)]
    series = _series([labels for labels, _ in entries])
    notes: list[str] = []
    chosen = choose(name, series, selection, notes)
    samples = [entries[index][1] for index in chosen]

    times = np.unique(np.concatenate([each[:, 0] for each in samples]))
    check_size(name, len(chosen), len(times))
    cores = np.full((len(times), len(chosen)), np.nan)
    for column, each in enumerate(samples):
        cores[np.searchsorted(times, each[:, 0]), column] = each[:, 1]
    cores *= units.cores_in(None, name)
    pods, cores = combine(name, list(chosen.values()), times, cores, notes)
    return Usage(pods, times, cores, False, lambda row: f"time {times[row]:.15g}", notes)


def _result(document: Any, name: str) -> list[Any]:
    if isinstance(document, dict):
        if document.get("status") == "error":
            raise InputError(f"{name}: the query failed: {str(document.get('error'))[:200]}")
        document = document.get("data", document)
    if isinstance(document, dict):
        if (kind := document.get("resultType", "matrix")) != "matrix":
            raise InputError(
                f"{name}: resultType is {str(kind)[:20]!r}, not 'matrix'; use /api/v1/query_range"
            )
        document = document.get("result")
    if not isinstance(document, list):
        raise InputError(f"{name}: no data.result; expected the reply of /api/v1/query_range")
    if not document:
        raise InputError(f"{name}: the query matched no series")
    return document


def _entry(entry: Any, place: str) -> tuple[Labels, Floats]:
    if not isinstance(entry, dict) or not isinstance(labels := entry.get("metric", {}), dict):
        raise InputError(f"{place}: expected an object with metric and values")
    if str(labels.get("__name__")).endswith("_total"):
        raise InputError(f"{place}: a counter, not cores; query {QUERY}")
    malformed = InputError(f"{place}.values: expected a list of [time, value] pairs of numbers")
    values = entry.get("values")
    if not isinstance(values, list) or not all(type(v) is list and len(v) == 2 for v in values):
        raise malformed
    try:
        samples = np.array(values, dtype=np.float64).reshape(len(values), 2)
    except (ValueError, TypeError) as error:
        raise malformed from error
    if not np.isfinite(samples[:, 0]).all():
        raise malformed
    if len(np.unique(samples[:, 0])) < len(samples):
        raise InputError(f"{place}.values: a time occurs twice")
    return {key: str(value) for key, value in labels.items()}, samples


def _series(written: list[Labels]) -> list[Series]:
    """A query summed by another label than the pod, such as the workload, has a pod for each."""
    titles = [",".join(f"{k}={v}" for k, v in sorted(each.items())) or "{}" for each in written]
    series = [Series(title, each) for title, each in zip(titles, tidy(written), strict=True)]
    if any("pod" in each.labels for each in series):
        return series
    keys = sorted(
        {key for each in written for key in each} - {"__name__"},
        key=lambda k: (k != "namespace", k),
    )
    telling = [key for key in keys if len({each.get(key) for each in written if each}) > 1]
    short = ["/".join(filter(None, map(each.get, telling or keys))) for each in written]
    pods = [name or title for name, title in zip(short, titles, strict=True)]
    metrics = [each.get("__name__", "") for each in written]
    pods = pods if len(set(zip(pods, metrics, strict=True))) == len(pods) else titles
    return [
        Series(title, {"pod": pod, "metric": metric} if labels or len(written) == 1 else {})
        for title, pod, metric, labels in zip(titles, pods, metrics, written, strict=True)
    ]
