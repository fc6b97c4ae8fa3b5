"""`coschedule why`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from coschedule.cli.options import Context, Kubeconfig, namespace_name
from coschedule.errors import CoScheduleError, InputError, printable

if TYPE_CHECKING:
    from coschedule.api.explanation import ContainerExplanation, PodExplanation
    from coschedule.kube.protocol import ApiError


def why(
    pod: Annotated[str, typer.Argument(help="The pod's name.")],
    namespace: Annotated[
        str | None,
        typer.Option("--namespace", "-n", help="The pod's namespace. Default: the context's."),
    ] = None,
    output: Annotated[
        Literal["text", "json"], typer.Option("--output", "-o", help="Form of the result.")
    ] = "text",
    service: Annotated[
        str, typer.Option(help="The operator's Service, as NAMESPACE/NAME.")
    ] = "coschedule-system/coschedule",
    url: Annotated[
        str | None,
        typer.Option(
            help="Ask the leader's metrics port at this address, and not through the API server. "
            "The namespace is then `default` unless it is given."
        ),
    ] = None,
    kubeconfig: Kubeconfig = None,
    context: Context = None,
) -> None:
    """Ask the running operator why a pod has its limit, and what changed it last."""
    import asyncio

    from coschedule.kube.asking import at_address, explanation, through_service
    from coschedule.kube.client.rest import connect
    from coschedule.kube.protocol import ApiError

    home, slash, name = service.partition("/")
    if not slash:
        raise InputError(f"--service: {service[:100]!r} is not NAMESPACE/NAME")
    where = namespace_name(home, "--service"), namespace_name(name, "--service", of="Service")
    chosen = namespace_name(namespace) if namespace else None
    pod = pod.removeprefix("pods/").removeprefix("pod/")

    async def ask() -> "PodExplanation":
        if url:
            return await explanation(at_address(url), chosen or "default", pod)
        async with connect(kubeconfig, context) as api:
            asking = through_service(api, *where)
            return await explanation(asking, chosen or api.configuration.namespace, pod)

    try:
        answer = asyncio.run(ask())
    except ApiError as error:
        raise CoScheduleError(_failure(error, url or service)) from error
    if output == "json":
        print(answer.model_dump_json(indent=2, by_alias=True, exclude_none=True))
    else:
        print("\n".join(map(printable, _lines(answer))))


def _failure(error: "ApiError", operator: str) -> str:
    from coschedule.api.explanation import UNKNOWN_POD

    if error.message.startswith(UNKNOWN_POD):
        return error.message
    hints = {
        403: "; you need the right to get services/proxy in its namespace",
        404: "; if it is installed elsewhere, give --service, and if it is older, upgrade it",
    }
    return f"cannot ask the operator at {operator}: {error.message}{hints.get(error.status, '')}"


def _lines(pod: "PodExplanation") -> Iterator[str]:
    node = f" on {pod.node}" if pod.node else ""
    kind, _, name = (pod.schedule or "").rpartition("/")
    schedule = f", in {kind or 'CoSchedule'} {name} (mode {pod.mode})" if name else ""
    yield f"{pod.namespace}/{pod.name}{node}{schedule}"
    for container in pod.containers:
        yield ""
        yield from _container_lines(container)


def _container_lines(container: "ContainerExplanation") -> Iterator[str]:
    yield f"{container.name}: {f'limit {container.limit}' if container.limit else 'no limit'}"
    rows = {
        "Original": container.original,
        "Home share": container.home,
        "Target": container.target,
        "Bound by": container.bound_by,
        "Skipped": container.skipped,
        "Why": container.why,
    }
    yield from (f"  {label + ':':<12}{value}" for label, value in rows.items() if value)
    if container.changes:
        yield "  Last changes:"
    for change in container.changes:
        yield f"    {change.time}  {change.before} -> {change.after}  {change.reason}"
