"""Reading and setting the conditions of any object."""

from coschedule.kube.protocol import Json


def condition(body: Json, name: str) -> Json:
    """Empty if the object has none of that type."""
    for each in body["status"].get("conditions", ()):
        if each["type"] == name:
            found: Json = each
            return found
    return {}


def is_ready(body: Json) -> bool:
    return condition(body, "Ready").get("status") == "True"


def with_condition(status: Json, name: str, holds: bool, moment: str, **fields: str) -> Json:
    """Its `lastTransitionTime` moves only when its truth does."""
    known = {each["type"]: each for each in status.get("conditions", ())}
    if (old := known.get(name, {})).get("status") == str(holds):
        moment = old.get("lastTransitionTime", moment)
    known[name] = {"type": name, "status": str(holds), "lastTransitionTime": moment, **fields}
    return status | {"conditions": list(known.values())}
