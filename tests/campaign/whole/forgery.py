"""What a tenant can do to the annotations of its own pod. Each gives the patch for them."""

import json

from tests.campaign.reading import IGNORE, RECORDS, uid_of

ORIGINAL, GRANT = RECORDS
SCHEDULE = "everything"


def _records(units, **fields):
    entries = [{"container": name} | fields for name in units]
    return json.dumps({"version": 2, "containers": entries})


def _original(limit):
    def forged(pod, units):
        owner = {"podUID": uid_of(pod), "schedule": f"ClusterCoSchedule/{SCHEDULE}"}
        size = {"limitMillicores": limit, "requestMillicores": 20}
        return {ORIGINAL: _records(units, onDelete="Restore", **owner, **size)}

    return forged


def _grant(pod, units):
    return {GRANT: _records(units, limitMillicores=5000, generation=pod["metadata"]["generation"])}


FORGERIES = {
    "forged: large original": _original(4000),
    "forged: small original": _original(60),
    "forged: grant": _grant,
    "forged: records removed": lambda *_: {ORIGINAL: None, GRANT: None},
    "forged: records garbled": lambda *_: {ORIGINAL: "{", GRANT: "[]"},
    "forged: demand": lambda *_: {"coschedule.dev/demand": "50"},
    "forged: ignore": lambda *_: {IGNORE: "true"},
    "forged: default container": lambda *_: {"kubectl.kubernetes.io/default-container": "proxy"},
}
