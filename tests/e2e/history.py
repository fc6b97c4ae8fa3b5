"""Records every change to pods, nodes and both custom resources, without a gap. Judges nothing."""

import contextlib
import json
import threading
import time
from typing import NamedTuple

import requests

from tests.e2e.client import COSCHEDULE_API

COLLECTIONS = {
    "Pod": "/api/v1/pods",
    "Node": "/api/v1/nodes",
    "CoSchedule": f"{COSCHEDULE_API}/coschedules",
    "NodeCapacity": f"{COSCHEDULE_API}/nodecapacities",
}


class Change(NamedTuple):
    revision: int  # One etcd numbers all kinds, so this orders changes across watches.
    seen: float  # Comparable with the timestamps in objects.
    kind: str
    uid: str
    body: dict | None  # None: deleted.


def revision_of(body):
    return int(body["metadata"]["resourceVersion"])


class Recorder:
    """Watches one kind. What a broken watch missed is read back from the store's own history."""

    def __init__(self, kube, kind, start):
        self.kube, self.kind, self.path = kube, kind, COLLECTIONS[kind]
        self.lock = threading.RLock()
        self.stopped = threading.Event()
        self.changes = []
        self.objects = {}
        self.revision = start
        for uid, body in self.list_at(start).items():
            self.note(revision_of(body), uid, body, seen=float("-inf"))
        threading.Thread(target=self.follow, daemon=True).start()

    def note(self, revision, uid, body, seen=None):
        self.changes.append(Change(revision, seen or time.time(), self.kind, uid, body))
        if body is None:
            self.objects.pop(uid, None)
        else:
            self.objects[uid] = body

    def list_at(self, revision):
        try:
            found = self.kube.get(self.path, resourceVersion=revision, resourceVersionMatch="Exact")
        except requests.HTTPError as error:
            if error.response.status_code != 404:  # The CRD is not installed, or no longer.
                raise
            return {}
        return {body["metadata"]["uid"]: body for body in found["items"]}

    def catch_up(self, revision):
        """Bisect up to `revision`, so that each missed change is noted where it happened."""
        with self.lock:
            if revision <= self.revision:
                return
            objects = self.list_at(revision)
            if self.differing(objects) and revision > self.revision + 1:
                self.catch_up((self.revision + revision) // 2)
                self.catch_up(revision)
                return
            for uid in self.differing(objects):
                self.note(revision, uid, objects.get(uid))
            self.revision = revision

    def differing(self, objects):
        then, now = (
            {(uid, revision_of(body)) for uid, body in each.items()}
            for each in (self.objects, objects)
        )
        return {uid for uid, _ in then ^ now}

    def follow(self):
        while not self.stopped.is_set():
            with contextlib.suppress(requests.RequestException):  # Tests stop the API server.
                self.watch()
            self.stopped.wait(0.5)

    def watch(self):
        self.catch_up(revision_of(self.kube.get(self.path, limit=1)))
        params = {"watch": 1, "resourceVersion": self.revision, "timeoutSeconds": 30}
        with self.kube.request("GET", self.path, params=params, stream=True) as stream:
            for line in stream.iter_lines(chunk_size=None):
                event = json.loads(line)
                if event["type"] == "ERROR" or self.stopped.is_set():
                    return
                body = event["object"]
                with self.lock:
                    if revision_of(body) > self.revision:
                        self.revision = revision_of(body)
                        kept = None if event["type"] == "DELETED" else body
                        self.note(self.revision, body["metadata"]["uid"], kept)


class History:
    def __init__(self, kube):
        self.kube = kube
        self.start = self.now()
        self.recorders = [Recorder(kube, kind, self.start) for kind in COLLECTIONS]

    def now(self):
        return revision_of(self.kube.get(COLLECTIONS["Node"], limit=1))

    def changes(self):
        """Everything up to this moment, in the order in which the cluster stored it."""
        end = self.now()
        for recorder in self.recorders:
            recorder.catch_up(end)
        changes = [each for recorder in self.recorders for each in list(recorder.changes)]
        return sorted((c for c in changes if c.revision <= end), key=lambda c: c.revision)

    def close(self):
        for recorder in self.recorders:
            recorder.stopped.set()
