"""The Kubernetes objects in files and folders, checked and keyed by kind, namespace and name."""

import os.path
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any

from coschedule.api.names import API_VERSION, GROUP
from coschedule.errors import InputError
from coschedule.inputs.documents import Repeat, parse_documents, unquoted_boolean
from coschedule.inputs.text import read_text, source_name
from coschedule.kube.protocol import Json
from coschedule.preview import kustomize
from coschedule.preview.acceptance import OWN_KINDS, objections
from coschedule.preview.reading import read
from coschedule.preview.templates import WORKLOADS, is_partial

MAX_MANIFEST_BYTES = 256 * 2**20

Note = Callable[[str], None]

_SUFFIXES = (".yaml", ".yml", ".json")
_TYPE = ("apiVersion", "kind")
_GROUPS = {
    **dict.fromkeys(OWN_KINDS, GROUP),
    **dict.fromkeys(("Namespace", "Pod", "Node", "LimitRange", "ResourceQuota"), ""),
    **dict.fromkeys(("PodMetrics", "NodeMetrics"), "metrics.k8s.io"),
    "HorizontalPodAutoscaler": "autoscaling",
    "ScaledObject": "keda.sh",
}
_SPELLINGS = {kind.lower(): kind for kind in (*_GROUPS, *WORKLOADS)}
_CLUSTER_SCOPED = ("ClusterCoSchedule", "Namespace", "NodeCapacity", "Node", "NodeMetrics")
_SCHEDULES = ("CoSchedule", "ClusterCoSchedule")
_OF_PODS = {"replicas", "instances", "image", "resources", "containers", "podTemplate"}
_OF_PODS |= {"scaleTargetRef", "jobTargetRef"}
_HOOKS = {"helm.sh/hook": "a Helm hook", "argocd.argoproj.io/hook": "an Argo CD hook"}


@dataclass(frozen=True, slots=True)
class Manifest:
    where: str
    """Its file, kind and name, for messages."""
    raw: Json
    fault: str | None = None
    """Why a Pod cannot be read, which matters only if a job selects it. Its metadata can."""


def read_manifests(paths: Sequence[Path], namespace: str, note: Note) -> dict[str, list[Manifest]]:
    """Objects that name no namespace are in `namespace`. Of two with one name, the later holds."""
    found: dict[str, dict[tuple[str, str], Manifest]] = defaultdict(dict)
    files, serials = [file for given in paths for file in _files(given)], count()
    patches = kustomize.patch_files(files, note)
    for path in (file for file in files if file.name not in kustomize.NAMES):
        is_patch = os.path.realpath(path) in patches
        for raw in _objects_in(path, note, is_patch=is_patch):
            if not (manifest := _checked(_named(raw, serials), source_name(path), namespace, note)):
                continue
            meta, alike = manifest.raw["metadata"], found[raw["kind"]]
            key = meta["namespace"], meta["name"]
            if earlier := alike.get(key):
                if is_partial(manifest.raw) and not is_partial(earlier.raw):
                    advice = f"if it is a patch, {kustomize.advice()}"
                    note(f"{manifest.where} is left out for the whole one before it; {advice}")
                    continue
                note(f"{manifest.where} replaces the one read before it")
                if born := earlier.raw["metadata"].get("creationTimestamp"):
                    meta["creationTimestamp"] = born
            alike[key] = manifest
    return defaultdict(list, {kind: list(alike.values()) for kind, alike in found.items()})


def _files(path: Path) -> list[Path]:
    if str(path) == "-" or not path.is_dir():
        return [path]
    files = sorted(
        file
        for file in path.rglob("*")
        if file.name.lower().removesuffix(".gz").endswith(_SUFFIXES)
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
        and not file.is_dir()
    )
    if not files:
        raise InputError(f"{path}: holds no .yaml, .yml or .json file")
    return files


def _objects_in(path: Path, note: Note, *, is_patch: bool) -> Iterator[Json]:
    source, text = source_name(path), read_text(path, MAX_MANIFEST_BYTES)
    parsed = parse_documents(text, source, unique_keys=partial(_check_repeat, source, note))
    documents = [each for each in parsed if each is not None]
    if line := unquoted_boolean(text):
        note(f"{source}: line {line}: kubectl reads a bare y or n as a boolean; put it in quotes")
    for number, document in enumerate(documents, 1):
        for place, raw in _items(document, f"{source}: document {number}", {}):
            named = f"{place} ({name})" if (name := _name(raw)) else place
            # A patch replaces the whole list of jobs, so one that has it can stand alone.
            if is_patch and not (raw["kind"] in _SCHEDULES and _field(raw, "spec", "jobs")):
                continue
            if not _is_read(raw, named):
                if reason := _why_left_out(raw):
                    note(f"{named} is left out: {reason}")
            elif hook := _hook(raw):
                note(f"{named} is left out: it is {hook}")
            else:
                yield raw


def _check_repeat(source: str, note: Note, document: Any, repeat: Repeat) -> None:
    """kubectl takes the last of two equal keys, and charts often repeat a label."""
    problem = f"{source}: line {repeat.line}: {repeat.key[:60]!r} is given twice"
    kinds = {raw["kind"] for _, raw in _items(document, source, {})}
    hides_object = repeat.key == "kind" and any(
        each.lower() in _SPELLINGS or each.endswith("List") for each in repeat.values
    )
    if hides_object or kinds.intersection(OWN_KINDS):
        raise InputError(f"{problem}; is a '---' missing?")
    if kinds.intersection(_SPELLINGS.values()):
        note(f"{problem}; the last holds")


def _hook(raw: Json) -> str | None:
    """It runs only around a release or a test. A pod from a cluster is there all the same."""
    annotations = _field(raw, "metadata", "annotations")
    runs = raw["kind"] in WORKLOADS or (raw["kind"] == "Pod" and not _field(raw, "status", "phase"))
    if runs and isinstance(annotations, dict):
        return next((hook for key, hook in _HOOKS.items() if key in annotations), None)
    return None


def _items(document: Any, place: str, implied: Json) -> Iterator[tuple[str, Json]]:
    if isinstance(document, list):
        for number, item in enumerate(document, 1):
            yield from _items(item, f"{place}, item {number}", implied)
    elif isinstance(document, dict):
        stated = {key: str(document.get(key) or implied.get(key, "")) for key in _TYPE}
        if stated["kind"].endswith("List"):
            # The items of a PodList, as the API server sends it, carry no kind or version.
            kind = stated["kind"].removesuffix("List")
            yield from _items(document.get("items"), place, stated | {"kind": kind} if kind else {})
        else:
            yield place, document | stated
    elif document is not None:
        raise InputError(f"{place}: expected a Kubernetes object, found {str(document)[:40]!r}")


def _is_read(raw: Json, place: str) -> bool:
    kind, version = raw["kind"], raw["apiVersion"]
    group = version.rpartition("/")[0]
    if (group == GROUP and kind != "CoScheduleReport") or (version and kind in _SCHEDULES):
        if not kind:
            raise InputError(f"{place}: kind: required")
        if version != API_VERSION:
            raise InputError(f"{place}: {kind[:60]}: apiVersion: must be {API_VERSION}")
        if kind not in OWN_KINDS:
            known = "CoSchedule or NodeCapacity, nor ClusterCoSchedule"
            raise InputError(f"{place}: kind: {kind[:60]!r} is not {known}")
    return kind in WORKLOADS or (kind in _GROUPS and (not version or group == _GROUPS[kind]))


def _why_left_out(raw: Json) -> str | None:
    """Nothing for a Service, say, which nobody expects in a plan."""
    kind, version = raw["kind"][:60], raw["apiVersion"][:60]
    if not kind:
        return "it has no kind"
    # The name of a group that is not Kubernetes' own has a dot.
    if "." not in version and (known := _SPELLINGS.get(kind.lower())):
        return f"{kind} is not in {version}" if known == kind else f"its kind is spelt {known}"
    is_custom = "." in (group := version.rpartition("/")[0]) and not group.endswith(".k8s.io")
    if "containers" in str(_field(raw, "spec", "template")) or (
        is_custom and group != GROUP and _describes_pods(raw.get("spec"), 3)
    ):
        a = "an" if kind[0] in "AEIOU" else "a"
        return f"the pods of {a} {kind} are not known; add the output of `kubectl get pods -o yaml`"
    return None


def _describes_pods(spec: Any, depth: int) -> bool:
    """As the resource of an operator does, which makes pods of it or scales them."""
    parts = spec if isinstance(spec, list) else [spec]
    return depth > 0 and any(
        (key in _OF_PODS and not (key == "resources" and isinstance(value, list)))
        or _describes_pods(value, depth - 1)
        for part in parts
        if isinstance(part, dict)
        for key, value in part.items()
    )


def _field(raw: Json, part: str, key: str) -> Any:
    return section.get(key) if isinstance(section := raw.get(part), dict) else None


def _name(raw: Json) -> str | None:
    return name[:253] if isinstance(name := _field(raw, "metadata", "name"), str) else None


def _named(raw: Json, serials: Iterator[int]) -> Json:
    """The API server completes a `generateName` with five characters."""
    prefix = _field(raw, "metadata", "generateName")
    if isinstance(prefix, str) and prefix and not _name(raw):
        return raw | {"metadata": raw["metadata"] | {"name": f"{prefix[:58]}{next(serials):05}"}}
    return raw


def _checked(raw: Json, source: str, namespace: str, note: Note) -> Manifest | None:
    kind = raw["kind"]
    where = f"{source}: {kind} {_name(raw) or '(no name)'}"
    if kind in WORKLOADS or kind in OWN_KINDS:
        raw = _as_stored(raw)
    reading = read(raw)
    raw, fault = reading.raw, _first(reading.fatal)
    if fault and kind in (*WORKLOADS, "ScaledObject"):
        note(f"{where} is left out: {fault}")
        return None
    if fault and (kind != "Pod" or any(each.place[0] == "metadata" for each in reading.fatal)):
        raise InputError(f"{where}: {fault}")
    if found := _first(objections(raw, reading.mistyped)):
        note(f"{where}: kubectl apply would refuse it: {found}")
    if reading.ignored and not fault:
        note(f"{where}: ignoring {_first(reading.ignored)}")
    scope = "" if kind in _CLUSTER_SCOPED else raw["metadata"].get("namespace") or namespace
    # Copies of one manifest often share a UID, which must tell objects apart.
    meta = raw["metadata"] | {"namespace": scope, "uid": None}
    return Manifest(where, raw | {"metadata": meta}, fault)


def _first(faults: Iterable[object]) -> str | None:
    return "; ".join(map(str, islice(faults, 5))) or None


def _as_stored(value: Any) -> Any:
    """The API server takes a null field as left out, and kubectl sends 2.0 as 2."""
    if isinstance(value, dict):
        return {key: _as_stored(each) for key, each in value.items() if each is not None}
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return list(map(_as_stored, value)) if isinstance(value, list) else value
