"""The JSON of a Prometheus range query, as a trace: the whole reply, its `data` or its `result`."""

from typing import Any

import numpy as np
import orjson

from coschedule.errors import InputError
from coschedule.replay.trace import Floats, Trace, assemble, check_size

_QUERY = 'sum by (pod) (rate(container_cpu_usage_seconds_total{container!=""}[5m]))'


def parse_range_query(text: str, name: str) -> Trace:
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InputError(f"{name}: line {error.lineno}: not valid JSON: {error.msg}") from error
    result = _result(document, name)
    check_size(name, len(result))
    series = [_series(entry, f"{name}: result[{index}]") for index, entry in enumerate(result)]
    pods = _pod_names([labels for labels, _ in series], name)

    times = np.unique(np.concatenate([samples[:, 0] for _, samples in series]))
    check_size(name, len(pods), len(times))
    cores = np.full((len(times), len(pods)), np.nan)
    for column, (_, samples) in enumerate(series):
        cores[np.searchsorted(times, samples[:, 0]), column] = samples[:, 1]
    return assemble(
        name, pods, times, cores, dated=False, place=lambda row: f"time {times[row]:.15g}"
    )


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


def _series(entry: Any, place: str) -> tuple[dict[str, str], Floats]:
    if not isinstance(entry, dict) or not isinstance(labels := entry.get("metric", {}), dict):
        raise InputError(f"{place}: expected an object with metric and values")
    if str(labels.get("__name__")).endswith("_total"):
        raise InputError(f"{place}: a counter, not cores; query {_QUERY}")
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


def _pod_names(labels: list[dict[str, str]], name: str) -> list[str]:
    """The shortest names that tell the series apart."""
    if len({"container" in each for each in labels}) > 1:
        raise InputError(
            f"{name}: series with and without a container label would count usage twice; "
            f"query {_QUERY}"
        )
    candidates = (
        [each.get("pod", "") for each in labels],
        [
            "/".join(each[k] for k in ("namespace", "pod", "container") if k in each)
            for each in labels
        ],
        [",".join(f"{k}={v}" for k, v in sorted(each.items())) or "{}" for each in labels],
    )
    for names in candidates:
        if all(names) and len(set(names)) == len(names):
            return names
    raise InputError(f"{name}: two series have the same labels; query {_QUERY}")
