"""Flags that work as they do in kubectl."""

import re
from pathlib import Path
from typing import Annotated

import typer

from coschedule.errors import InputError

Kubeconfig = Annotated[
    Path | None,
    typer.Option(help="The kubeconfig file. Default: KUBECONFIG, ~/.kube/config, or in-cluster."),
]
Context = Annotated[str | None, typer.Option(help="The kubeconfig context to use.")]
Header = Annotated[
    bool | None,
    typer.Option(
        "--header/--no-header",
        help="Whether a table's first row names its columns. By default its cells decide.",
    ),
]


def namespace_name(name: str, flag: str = "--namespace", of: str = "namespace") -> str:
    if not re.fullmatch(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?", name):
        raise InputError(f"{flag}: {name!r} is not a valid {of} name")
    return name
