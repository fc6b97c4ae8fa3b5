"""The Indexed Job, headless Service and Secret of one training run."""

import hashlib
import secrets
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from coschedule.api.names import API_VERSION, TERMS_ANNOTATION, worker_labels
from coschedule.api.quantity import format_cpu, parse_quantity
from coschedule.api.spec import Job
from coschedule.api.training import Training
from coschedule.kube.protocol import Json
from coschedule.model.grid import STEP, round_up
from coschedule.model.pods import WORKER_CONTAINER
from coschedule.model.records import Schedule
from coschedule.training.settings import (
    MODEL_FILE,
    SETTINGS_VARIABLE,
    TERMS_VARIABLE,
    Columns,
    ModelOptions,
    Settings,
)

PEER_PORT = 7600
PROGRESS_PORT = 7601
NOMINAL_SHARE = 1000
"""What each brings to a trade by rows, whose result the operator scales to the real budget. It is
part of a checkpoint's fingerprint, so it must not change with the budget."""

_OWN_USER = dict.fromkeys(("runAsUser", "runAsGroup", "fsGroup"), 65532)
"""Without `fsGroup`, most new volumes can be written only by root."""
_BAD_INPUT = 2
_TERMS_FILE = PurePosixPath("/etc/coschedule-terms/terms")


@dataclass(frozen=True)
class Run:
    schedule: Schedule
    job: Job
    training: Training

    @cached_property
    def name(self) -> str:
        """It changes with the `training` field, and with nothing else."""
        settings = self.training.model_dump_json(exclude_defaults=True)
        digest = hashlib.sha256(f"{self.schedule.uid}/{self.job.name}/{settings}".encode())
        return f"train-{self.job.name[:32].rstrip('-')}-{digest.hexdigest()[:8]}"

    @property
    def output_claim(self) -> str:
        return self.training.output.claim_name or self.training.data.claim_name or self.job.name

    @property
    def model_path(self) -> PurePosixPath:
        return PurePosixPath(self.training.output.path, self.name, MODEL_FILE)


def job(run: Run, image: str, pull_secrets: tuple[str, ...], *, own_user: bool = True) -> Json:
    """Without `own_user`, the pods' user and groups are left for the cluster to assign."""
    training, owner = run.training, run.schedule
    # The smallest size, so that new workers hardly overdraw the budget before they get shares.
    cpu = format_cpu(max(round_up(run.job.min), STEP))
    size = {"cpu": cpu, "memory": training.memory}
    # Just short of Guaranteed, which a node with the static CPU manager would never resize.
    requests = size | {"memory": f"{parse_quantity(training.memory) // 1024 - 1}Ki"}
    volumes, mounts = _volumes(run)
    worker = {
        "name": WORKER_CONTAINER,
        "image": training.image or image,
        "args": ["worker"],
        # The kubelet expands $(NAME) in a value, and users' column names are in this one.
        "env": [
            {"name": SETTINGS_VARIABLE, "value": _settings(run).replace("$", "$$")},
            {"name": TERMS_VARIABLE, "value": str(_TERMS_FILE)},
        ],
        "ports": [
            {"name": "peers", "containerPort": PEER_PORT},
            {"name": "progress", "containerPort": PROGRESS_PORT},
        ],
        "resources": {"requests": requests, "limits": size},
        "volumeMounts": mounts,
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
    }
    pod = {
        "restartPolicy": "Never",
        "subdomain": run.name,
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "imagePullSecrets": [{"name": name} for name in pull_secrets],
        "securityContext": {
            "runAsNonRoot": True,
            **(_OWN_USER if own_user else {}),
            "fsGroupChangePolicy": "OnRootMismatch",
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [worker],
        "volumes": volumes,
    }
    bad_input = {"containerName": WORKER_CONTAINER, "operator": "In", "values": [_BAD_INPUT]}
    failures = [
        {"action": "FailJob", "onExitCodes": bad_input},
        {"action": "Ignore", "onPodConditions": [{"type": "DisruptionTarget", "status": "True"}]},
    ]
    return {
        "apiVersion": "batch/v1",
        "kind": "Job",
        "metadata": _metadata(run, API_VERSION, "CoSchedule", owner.name, owner.uid),
        "spec": {
            "completionMode": "Indexed",
            "completions": training.workers,
            "parallelism": training.workers,
            "backoffLimit": 6 + 2 * training.workers,
            "podFailurePolicy": {"rules": failures},
            "template": {
                "metadata": {"labels": worker_labels(owner.name, run.job.name)},
                "spec": pod,
            },
        },
    }


def has_own_user(job: Json) -> bool:
    context = job["spec"]["template"]["spec"].get("securityContext") or {}
    return _OWN_USER.items() <= context.items()


def dependents(run: Run, job_uid: str) -> dict[str, Json]:
    """By plural. The Job owns them, so the operator needs no right to read or delete a Secret."""
    common = {"apiVersion": "v1", "metadata": _metadata(run, "batch/v1", "Job", run.name, job_uid)}
    service = {
        "clusterIP": "None",
        "publishNotReadyAddresses": True,
        "selector": {"batch.kubernetes.io/job-name": run.name},
        "ports": [{"name": "peers", "port": PEER_PORT}],
    }
    key = {"secret": secrets.token_hex(32)}
    return {
        "secrets": common | {"kind": "Secret", "immutable": True, "stringData": key},
        "services": common | {"kind": "Service", "spec": service},
    }


def _metadata(run: Run, api_version: str, kind: str, name: str, uid: str) -> Json:
    owner = {"apiVersion": api_version, "kind": kind, "name": name, "uid": uid, "controller": True}
    return {
        "name": run.name,
        "labels": worker_labels(run.schedule.name, run.job.name),
        "ownerReferences": [owner],
    }


def _volumes(run: Run) -> tuple[list[Json], list[Json]]:
    data = run.training.data
    terms = {"fieldPath": f"metadata.annotations['{TERMS_ANNOTATION}']"}
    volumes: list[Json] = [
        {
            "name": "terms",
            "downwardAPI": {"items": [{"path": _TERMS_FILE.name, "fieldRef": terms}]},
        },
        # An assigned user need not be in the file's group.
        {"name": "secret", "secret": {"secretName": run.name, "defaultMode": 0o444}},
        {"name": "output", "persistentVolumeClaim": {"claimName": run.output_claim}},
    ]
    # A pod that lists one claim as two volumes can hang at start.
    if data.config_map:
        volumes.append({"name": "data", "configMap": {"name": data.config_map}})
    elif (claim := data.claim_name or run.job.name) != run.output_claim:
        source = {"claimName": claim, "readOnly": True}
        volumes.append({"name": "data", "persistentVolumeClaim": source})
    return volumes, [
        {"name": "terms", "mountPath": str(_TERMS_FILE.parent), "readOnly": True},
        {"name": "secret", "mountPath": "/etc/coschedule", "readOnly": True},
        {"name": "output", "mountPath": "/output"},
        {"name": volumes[-1]["name"], "mountPath": "/data", "readOnly": True},
    ]


def _settings(run: Run) -> str:
    training = run.training
    options = {"l2", "intercept", "positive", "svm_c", "svm_mu", "hinge", "feature_map", "loss"}
    settings = Settings(
        run_id=run.name,
        workers=training.workers,
        peers=[f"{run.name}-{index}.{run.name}:{PEER_PORT}" for index in range(training.workers)],
        progress_port=PROGRESS_PORT,
        secret_file=Path("/etc/coschedule/secret"),
        termination_log=Path("/dev/termination-log"),
        data=Path("/data", training.data.path),
        columns=Columns(
            **training.data.model_dump(include=set(Columns.model_fields), exclude_none=True)
        ),
        output=Path("/output", run.model_path.parent),
        model=ModelOptions(kind=training.model, **training.model_dump(include=options)),
        total_millicores=NOMINAL_SHARE * training.workers,
        shares=training.shares,
        method=training.method,
        topology=training.topology,
        max_rounds=training.max_rounds,
        tolerance=training.tolerance,
    )
    # The image may be of an earlier release, whose workers refuse a field that they do not know.
    newer = "categorical", "drop_unlabelled"
    unused: dict[str, Any] = {"columns": {key for key in newer if not getattr(training.data, key)}}
    for key in ("method", "shares"):
        if getattr(training, key) == Settings.model_fields[key].default:
            unused[key] = True
    return settings.model_dump_json(exclude=unused, exclude_none=True)
