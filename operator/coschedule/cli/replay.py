"""`coschedule replay`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from coschedule.cli import prometheus_options as store
from coschedule.errors import InputError

_IMPLAUSIBLE_OVERLOAD = 20
_LENT_BY_ALL = "50"
"""Percent. That is what a schedule with no jobs lends, and `-A` stands for one."""


def replay(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="TRACE",
            help="A CSV of cores over time, with a column for each pod or a row for each sample, "
            "or the JSON of a Prometheus range query; gzipped or not; a folder of these; - for "
            "standard input.",
        ),
    ] = None,
    total: Annotated[
        str | None,
        typer.Option(
            metavar="Q",
            help="The budget, such as 8600m or 12. With --prometheus, by default the pods' limits.",
        ),
    ] = None,
    prometheus: Annotated[
        str | None, typer.Option(metavar="URL", help="Read the history here, and from no file.")
    ] = None,
    namespace: Annotated[
        str | None, typer.Option("--namespace", "-n", help="Of the pods in Prometheus.")
    ] = None,
    all_namespaces: Annotated[
        bool,
        typer.Option("--all-namespaces", "-A", help="Replay each but kube-* as a pool of its own."),
    ] = False,
    selector: Annotated[
        str | None, typer.Option("--selector", "-l", help="Their labels, such as app=web.")
    ] = None,
    pods: Annotated[
        str | None, typer.Option(metavar="REGEX", help="Their names, such as 'web-.*'.")
    ] = None,
    container: Annotated[
        str | None,
        typer.Option(
            help="Their container, or '*' for all. By default the busiest that is no sidecar, and "
            "with -A all."
        ),
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="A duration or a date. By default 7d.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Likewise. By default two minutes ago.")
    ] = None,
    interval: Annotated[str, typer.Option(metavar="TIME", help="Time between passes.")] = "30s",
    lag: Annotated[
        str, typer.Option(metavar="TIME", help="How late samples arrive, such as 30s.")
    ] = "0",
    minimum: Annotated[
        str, typer.Option("--min", metavar="Q", help="Smallest limit of each pod.")
    ] = "50m",
    maximum: Annotated[
        str | None, typer.Option("--max", metavar="Q", help="Largest limit of each pod.")
    ] = None,
    lend_up_to: Annotated[
        str | None,
        typer.Option(
            metavar="PERCENT",
            help="The most of its home share that a pod lends. By default 100, and with -A 50.",
        ),
    ] = None,
    burst: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Also show home shares with this burst, such as 5s."),
    ] = None,
    limits_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each interval's limits as CSV.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html",
            help="Write a page with plots and the smallest sufficient total.",
        ),
    ] = None,
    patches: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Write the smaller limits as patches for kubectl and kustomize. It must be new or "
            "empty.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Read only this column or series of the trace, such as '*_cpu'; may be repeated.",
        ),
    ] = None,
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave this column or series out; may be repeated."),
    ] = None,
    unit: Annotated[
        Literal["cores", "millicores", "nanocores"] | None,
        typer.Option(help="Of plain numbers in the trace. By default as it says, or else cores."),
    ] = None,
    percent_of: Annotated[
        str | None,
        typer.Option(
            metavar="Q", help="What 100% is, in a trace of percentages, such as 1 or 500m."
        ),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Of a trace that is not Unicode, such as cp1252.")
    ] = None,
    output: Annotated[
        Literal["table", "json"], typer.Option("--output", "-o", help="Form of the result.")
    ] = "table",
    prometheus_token_file: store.TokenFile = None,
    prometheus_ca_file: store.CaFile = None,
    prometheus_tenant: store.Tenant = None,
    prometheus_header: store.Headers = None,
    prometheus_header_file: store.HeaderFile = None,
    prometheus_matcher: store.Matchers = None,
) -> None:
    """Show what the operator would have done on a usage history."""
    from dataclasses import replace

    from coschedule.cli.replay_one import replay_one
    from coschedule.cli.replay_output import Outputs, check_outputs, note
    from coschedule.replay import formats
    from coschedule.replay.exports.selection import Selection
    from coschedule.replay.exports.units import Units
    from coschedule.replay.settings import Settings, parse_burst, parse_lend_up_to, parse_percent_of

    access = store.access_to(
        prometheus,
        "--prometheus",
        token_file=prometheus_token_file,
        ca_file=prometheus_ca_file,
        tenant=prometheus_tenant,
        headers=prometheus_header,
        header_file=prometheus_header_file,
        matchers=prometheus_matcher,
    )
    # Until the pods' limits are known, any total will do for checking the other flags.
    settings = Settings.from_flags("1" if total is None else total, interval, minimum, maximum, lag)
    if lend_up_to is None:
        lend_up_to = _LENT_BY_ALL if all_namespaces else "100"
    settings = replace(settings, burst=parse_burst(burst), lend_up_to=parse_lend_up_to(lend_up_to))
    outputs = Outputs(limits=limits_out, report=report, patches=patches, as_json=output == "json")
    check_outputs(path, outputs)
    choice = {"namespace": namespace, "selector": selector, "pods": pods, "container": container}
    choice |= {"since": since, "until": until}
    if path and not access:
        _refuse(
            "needs --prometheus", **choice, all_namespaces=all_namespaces or None, patches=patches
        )
        if total is None:
            raise InputError("--total: give the budget for this trace, such as 8600m or 12")
        units = Units(unit, parse_percent_of(percent_of))
        trace = formats.read_trace(path, encoding, units, Selection(column or (), drop or ()))
    elif access and not path:
        from coschedule.cli.prometheus_history import fetch, request_of
        from coschedule.cli.replay_all import replay_all
        from coschedule.replay.prometheus.history import EVERY_CONTAINER

        _refuse("needs a TRACE", unit=unit, percent_of=percent_of, encoding=encoding)
        _refuse("needs a TRACE", column=column or None, drop=drop or None)
        if all_namespaces:
            _refuse(
                "does not go with -A",
                namespace=namespace,
                total=total,
                limits_out=limits_out,
                burst=burst,
            )
            choice["container"] = container or EVERY_CONTAINER
            replay_all(access, request_of(settings.interval, True, **choice), settings, outputs)
            return
        if not namespace:
            raise InputError("--prometheus needs --namespace, or -A for all")
        if patches:
            _refuse("does not go with --patches, whose limits are for a pool", total=total)
        trace, held = fetch(access, request_of(settings.interval, total is None, **choice))
        settings = replace(settings, total=held or settings.total, pooled=total is None)
    else:
        raise InputError("give a TRACE, or --prometheus and --namespace, and not both")
    settings.check(trace)
    for each in trace.notes:
        note(f"{trace.name}: {each}")
    if path and trace.work / trace.seconds > _IMPLAUSIBLE_OVERLOAD * settings.total:
        note(
            f"{trace.name}: demand is far above --total; if the numbers are not cores, "
            "give --unit or --percent-of"
        )
    replay_one(trace, settings, namespace or "", outputs)


def _refuse(cause: str, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} {cause}")
