"""Who last resized each amount of a pod. Of `metadata.managedFields`, only this much is kept."""

from collections.abc import Iterator

from coschedule.kube.protocol import Json
from coschedule.simulator.sizes import LISTS, SIDES
from coschedule.simulator.store import with_metadata

_Path = tuple[str, ...]


def with_resizer(before: Json, after: Json, manager: str) -> Json:
    """A manager takes over the amounts that it changes. One that is left with none is dropped."""
    changed = {path for path, _ in set(_amounts(after)) - set(_amounts(before))}
    if not changed:
        return after
    entries = before["metadata"].get("managedFields", ())
    owned = {
        each["manager"]: set(_leaves(each["fieldsV1"])) - changed
        for each in entries
        if each.get("subresource") == "resize"
    }
    owned[manager] = owned.get(manager, set()) | changed
    others = [each for each in entries if each.get("subresource") != "resize"]
    resizers = [_entry(name, paths) for name, paths in owned.items() if paths]
    return with_metadata(after, managedFields=others + resizers)


def _amounts(pod: Json) -> Iterator[tuple[_Path, str]]:
    holders: dict[_Path, Json] = {("f:spec",): pod["spec"]}
    for listed in LISTS:
        for each in pod["spec"].get(listed, ()):
            holders["f:spec", f"f:{listed}", f'k:{{"name":"{each["name"]}"}}'] = each
    for above, holder in holders.items():
        for side in SIDES:
            for name, amount in holder.get("resources", {}).get(side, {}).items():
                yield (*above, "f:resources", f"f:{side}", f"f:{name}"), amount


def _leaves(fields: Json, above: _Path = ()) -> Iterator[_Path]:
    for key, below in fields.items():
        yield from _leaves(below, (*above, key)) if below else [(*above, key)]


def _entry(manager: str, paths: set[_Path]) -> Json:
    fields: Json = {}
    for path in sorted(paths):
        level = fields
        for key in path:
            level = level.setdefault(key, {})
    return {
        "manager": manager,
        "operation": "Update",
        "apiVersion": "v1",
        "fieldsType": "FieldsV1",
        "fieldsV1": fields,
        "subresource": "resize",
    }
