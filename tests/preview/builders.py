"""Workloads, and the plan that the command makes of some documents."""

import json
from dataclasses import dataclass

import yaml
from typer.testing import CliRunner

from coschedule.cli.main import app
from tests.manifests import container

VERSIONS = {"ReplicationController": "v1", "Job": "batch/v1", "Rollout": "argoproj.io/v1alpha1"}


def workload(kind="Deployment", name="web", *, of=None, pod=None, size=None, status=None, **spec):
    labels = {"app": "web"}
    pods = {"containers": [container(image="busybox", **size or {})], **(pod or {})}
    if kind == "Job":
        pods = {"restartPolicy": "Never"} | pods
    else:
        selector = labels if kind == "ReplicationController" else {"matchLabels": labels}
        spec = {"selector": selector} | spec
    return {
        "apiVersion": VERSIONS.get(kind, "apps/v1"),
        "kind": kind,
        "metadata": {"name": name, "namespace": "shop"} | (owned_by(*of) if of else {}),
        "spec": {"template": {"metadata": {"labels": dict(labels)}, "spec": pods}} | spec,
        **({"status": status} if status else {}),
    }


def cron_job(status=None, **spec):
    run = workload("Job", parallelism=2)
    spec = {"schedule": "@daily", "jobTemplate": {"spec": run["spec"]}} | spec
    return run | {"kind": "CronJob", "spec": spec, "status": status}


def owned_by(kind, name):
    return {"ownerReferences": [{"kind": kind, "name": name, "controller": True}]}


def as_yaml(*documents):
    return "---\n".join(
        each if isinstance(each, str) else yaml.safe_dump(each) for each in documents
    )


@dataclass
class Planned:
    pods: dict[str, dict]
    skipped: dict[str, str]
    notes: str

    def each(self, key):
        return [pod[key] for pod in self.pods.values()]


def planned(*documents, flags=()):
    arguments = ["plan", "-f", "-", "-o", "json", *flags]
    done = CliRunner().invoke(app, arguments, input=as_yaml(*documents), catch_exceptions=False)
    first = json.loads(done.stdout)["schedules"][0]
    skipped = {each["name"]: each["reason"] for each in first["skipped"]}
    return Planned({each["name"]: each for each in first["pods"]}, skipped, done.stderr)
