"""Write docs/reference/ from the code: resources, metrics and the command line."""

import json
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer.main

from coschedule.api.crd import definitions
from coschedule.cli.main import app
from coschedule.report.metrics import GAUGES
from coschedule.telemetry.progress import BY_SCHEDULE, Progress

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
HEADER = "<!-- Generated from operator/coschedule by `make generate`. Do not edit. -->\n"
_BOUNDS = {"minimum": ("At least", "Above"), "maximum": ("At most", "Below")}

_METRICS = """\
Every replica serves `/metrics`. A standby exports only `coschedule_build_info`,
`coschedule_leader`, the counters and histograms, and the usual `process_*` series.

Series vanish with their object. The `coschedule_pod_*` series can be switched off with
`--no-pod-metrics`, or the chart's `metrics.perPod`. Scrape with `honor_labels: true`: `namespace`,
`pod` and `node` name what a series is about, not the operator's pod. The chart's alerts and
dashboard also work where they are renamed to `exported_*`."""

_COMMANDS = """\
`coschedule` is also installed as `kubectl-coschedule`, so `kubectl coschedule plan` works.
Results go to standard output and logs to standard error. The exit code is 0 on success, 2 for bad
input and 1 otherwise."""


def files() -> dict[Path, str]:
    pages = {"resources.md": _resources(), "metrics.md": _metrics(), "command-line.md": _commands()}
    return {FOLDER / name: HEADER + "\n\n".join(blocks) + "\n" for name, blocks in pages.items()}


def _table(columns: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    cells = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows]
    head, *body = (f"| {' | '.join(row)} |" for row in (columns, *cells))
    return "\n".join((head, "|---" * len(columns) + "|", *body))


def _code(words: Iterable[object]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _resources() -> Iterator[str]:
    yield "# Resources"
    yield "A quantity is CPU as Kubernetes writes it, such as `500m` or `2`."
    earlier: list[tuple[str, ...]] = []
    for crd in definitions():
        spec = crd["spec"]
        names, (version,) = spec["names"], spec["versions"]
        schema = version["schema"]["openAPIV3Schema"]
        short = f"; short name {_code(names['shortNames'])}" if names.get("shortNames") else ""
        yield f"## {names['kind']}"
        yield f"`{spec['group']}/{version['name']}`; scope {spec['scope']}{short}."
        yield schema["description"]
        rows = list(_fields(schema["properties"].get("spec", {}), ""))
        if rows:
            yield f"### {names['kind']} spec"
            if names["kind"] == "ClusterCoSchedule":
                yield "It has the fields of a CoSchedule, less `jobs[].training`. These differ:"
                rows = [row for row in rows if row not in earlier]
            yield _table(("Field", "Type", "Default", "Meaning"), rows)
            earlier += rows
        yield f"### {names['kind']} status"
        rows = _fields(schema["properties"]["status"], "")
        yield _table(("Field", "Type", "Meaning"), ((*row[:2], row[3]) for row in rows))


def _fields(holder: dict[str, Any], prefix: str) -> Iterator[tuple[str, ...]]:
    for name, schema in holder.get("properties", {}).items():
        default = "required" if name in holder.get("required", ()) else ""
        if "default" in schema:
            default = _code([json.dumps(schema["default"]).strip('"')])
        meaning = [schema.get("description", "")]
        for key, words in _BOUNDS.items():
            if key in schema and "type" in schema:  # A quantity's true bounds are in CEL.
                exclusive = schema.get(f"exclusive{key.capitalize()}", False)
                meaning.append(f"{words[exclusive]} {schema[key]:.10g}.")
        yield f"`{prefix}{name}`", _type(schema), default, " ".join(meaning)
        path = f"{prefix}{name}[]." if "items" in schema else f"{prefix}{name}."
        yield from _fields(schema.get("items", schema), path)


def _type(schema: dict[str, Any]) -> str:
    if "enum" in schema:
        return _code(schema["enum"])
    if "items" in schema:
        return f"list of {_type(schema['items'])}"
    return str(schema.get("type", "quantity"))


def _metrics() -> Iterator[str]:
    rows = [
        (f"`coschedule_{name}`", "gauge", _code(labels), text)
        for name, (labels, text) in GAUGES.items()
    ]
    for family in Progress(time.time).registry.collect():
        name = family.name + ("_total" if family.type == "counter" else "")
        pairs = dict.fromkeys(pair for each in family.samples for pair in each.labels.items())
        labels = dict.fromkeys(label for label, _ in pairs if label != "le")
        shown = (f"`{key}` ({', '.join(v for k, v in pairs if k == key)})" for key in labels)
        columns = ", ".join(shown) or _code(BY_SCHEDULE.get(family.name, ()))
        rows.append((f"`{name}`", family.type, columns, family.documentation))
    yield "# Metrics"
    yield _METRICS
    yield _table(("Name", "Type", "Labels", "Meaning"), rows)


def _commands() -> Iterator[str]:
    yield "# Command line"
    yield _COMMANDS
    root: Any = typer.main.get_command(app)
    for name, command in root.commands.items():
        if not command.hidden:
            yield f"## `coschedule {name}`"
            yield command.help
            hints = get_type_hints(command.callback)
            rows = (_parameter(each, hints[each.name]) for each in command.params)
            yield _table(("Argument", "Default", "Meaning"), rows)


def _parameter(parameter: Any, annotation: object) -> tuple[str, ...]:
    if parameter.param_type_name == "argument":
        names = [parameter.metavar or parameter.name.upper()]
    else:
        names = [*parameter.opts, *parameter.secondary_opts]
    default = "required" if parameter.required else ""
    if isinstance(parameter.default, bool):
        default = "on" if parameter.default else "off"
    elif parameter.default is not None:
        default = _code([parameter.default])
    choices = get_args(annotation) if get_origin(annotation) is Literal else ()
    meaning = (parameter.help or "") + (f" One of {_code(choices)}." if choices else "")
    return _code(names), default, meaning


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
