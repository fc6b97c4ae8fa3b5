"""JSON merge patches and strategic merge patches. Neither changes its arguments."""

from typing import Any

from coschedule.kube.protocol import Json

_MERGE_KEYS = {"containers": "name", "initContainers": "name", "conditions": "type"}


def merged(target: Any, patch: Json, *, strategic: bool = False) -> Json:
    result = dict(target) if isinstance(target, dict) else {}
    for field, value in patch.items():
        if value is None:
            result.pop(field, None)
        elif isinstance(value, dict):
            result[field] = merged(result.get(field), value, strategic=strategic)
        elif strategic and field in _MERGE_KEYS:
            result[field] = _merged_list(result.get(field, []), value, _MERGE_KEYS[field])
        else:
            result[field] = value
    return result


def _merged_list(target: list[Json], patch: list[Json], key: str) -> list[Json]:
    """The items that the patch names take the patch's order, in the places that they had."""
    deleted = {item[key] for item in patch if item.get("$patch") == "delete"}
    target, patch = ([i for i in items if i[key] not in deleted] for items in (target, patch))
    known = {item[key]: item for item in target}
    named = {item[key] for item in patch}
    patched = iter([merged(known.get(item[key]), item, strategic=True) for item in patch])
    return [next(patched) if item[key] in named else item for item in target] + list(patched)
