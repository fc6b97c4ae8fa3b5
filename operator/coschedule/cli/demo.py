"""`coschedule demo`."""

from typing import Annotated

import typer


def demo(
    metrics_port: Annotated[
        int, typer.Option(min=0, max=65535, help="Loopback port of /metrics; 0 for any free one.")
    ] = 0,
    pause: Annotated[
        float, typer.Option(min=0, max=3600, help="Seconds to rest after each scene.")
    ] = 2.0,
) -> None:
    """Watch the control loop on a simulated cluster. Needs no Kubernetes."""
    import asyncio

    from rich.console import Console

    from coschedule.demo.show import show

    asyncio.run(show(Console(), metrics_port, pause))
