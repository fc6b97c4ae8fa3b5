"""Kustomizations, which `plan` does not build."""

import os.path
import shlex
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from coschedule.inputs.documents import parse_documents
from coschedule.inputs.text import read_text

NAMES = ("kustomization.yaml", "kustomization.yml")

_MAX_BYTES = 16 * 2**20


def advice(folder: str = "FOLDER") -> str:
    return f"run `kubectl kustomize {shlex.quote(folder)} | coschedule plan -f -`"


def patch_files(files: Iterable[Path], note: Callable[[str], None]) -> set[str]:
    """The real paths of the patches that the kustomizations among `files` name."""
    found = [file for file in files if file.name in NAMES]
    if found:
        folder = str(found[0].parent) if len(found) == 1 else "OVERLAY"
        note(f"kustomizations are not built, so their patches are not applied; {advice(folder)}")
    return {
        os.path.realpath(file.parent / name)
        for file in found
        for document in parse_documents(read_text(file, _MAX_BYTES), str(file), unique_keys=False)
        if isinstance(document, dict)
        for name in _patches(document)
    }


def _patches(kustomization: dict[str, Any]) -> Iterator[str]:
    for key in "patches", "patchesStrategicMerge", "patchesJson6902":
        entries = kustomization.get(key)
        for entry in entries if isinstance(entries, list) else ():
            name = entry.get("path") if isinstance(entry, dict) else entry
            if isinstance(name, str) and name.isprintable():  # Otherwise it is the patch itself.
                yield name
