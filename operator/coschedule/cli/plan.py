"""`coschedule plan`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from coschedule.cli.options import Context, Kubeconfig, namespace_name
from coschedule.errors import CoScheduleError, InputError, printable

if TYPE_CHECKING:
    from coschedule.model.records import Object
    from coschedule.model.snapshot import Snapshot


def plan(
    filename: Annotated[
        list[Path] | None,
        typer.Option(
            "--filename",
            "-f",
            help="Plan offline from this file or folder, or - for standard input; may be repeated.",
        ),
    ] = None,
    namespace: Annotated[
        str | None,
        typer.Option(
            "--namespace",
            "-n",
            help="Show only this namespace; with -f, also that of objects which name none.",
        ),
    ] = None,
    all_namespaces: Annotated[
        bool, typer.Option("--all-namespaces", "-A", help="Show the whole live cluster.")
    ] = False,
    output: Annotated[
        Literal["table", "json"], typer.Option("--output", "-o", help="Form of the result.")
    ] = "table",
    trace: Annotated[bool, typer.Option("--trace", help="Add every solver iterate.")] = False,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="With -f, when deadlines are judged: a date and time, or now. By default the "
            "latest time in the files.",
        ),
    ] = None,
    kubeconfig: Kubeconfig = None,
    context: Context = None,
) -> None:
    """Show what the operator would do, and why. Changes nothing."""
    import json

    from coschedule.offline import plan_once
    from coschedule.preview import files
    from coschedule.preview.clock import parse_moment
    from coschedule.preview.document import as_json
    from coschedule.preview.running import difference
    from coschedule.preview.table import as_text

    shown = namespace_name(namespace) if namespace else None
    if filename:
        now = None if at is None else parse_moment(at)
        snapshot = files.read_snapshot(filename, shown or "default", _note, now)
    elif at is not None:
        raise InputError("--at needs -f")
    else:
        snapshot, shown = _live(kubeconfig, context, shown, all_namespaces)
    if all_namespaces:
        shown = None

    def is_shown(record: "Object") -> bool:
        return shown is None or record.namespace in ("", shown)

    planned = plan_once(snapshot, trace=trace)
    plans = sorted(
        (each for each in planned.pools if is_shown(each.pool.schedule)),
        key=lambda each: (each.pool.schedule.namespace, each.pool.schedule.label),
    )
    for broken in (*snapshot.schedules, *snapshot.capacities):
        if broken.fault and is_shown(broken):
            _note(f"{broken.name} is left out: {broken.fault}")
    for fault in (member.fault for each in plans for member in each.members.each):
        if fault:
            _note(f"ignoring {fault}")
    if snapshot.usage.fault and plans:
        _note(f"some usage is unknown: {snapshot.usage.fault}")
    schedules = {each.uid: each for each in snapshot.schedules}
    for each in plans:
        if note := difference(each, schedules.get(each.pool.uid, each.pool.schedule)):
            _note(note)
    if not plans:
        _note(f"no CoSchedule in namespace {shown}; try -A" if shown else "no CoSchedule")
    if output == "json":
        print(json.dumps({"schedules": [as_json(each, trace=trace) for each in plans]}, indent=2))
    elif plans:
        print("\n\n".join(as_text(each, planned.managed_after(each)) for each in plans))
    for failed in filter(is_shown, planned.failed):
        error = planned.faults[failed.uid]
        raise CoScheduleError(f"{failed.label} could not be planned: {error!r}")


def _note(message: str) -> None:
    print(f"note: {printable(message)}", file=sys.stderr)


def _live(
    kubeconfig: Path | None, context: str | None, namespace: str | None, everywhere: bool
) -> tuple["Snapshot", str]:
    import asyncio

    from coschedule.kube.client.rest import connect
    from coschedule.preview.live import read_snapshot

    async def read() -> tuple["Snapshot", str]:
        async with connect(kubeconfig, context) as api:
            chosen = namespace or api.configuration.namespace
            return await read_snapshot(api, None if everywhere else chosen, _note), chosen

    return asyncio.run(read())
