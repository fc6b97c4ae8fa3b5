"""The Indexed Job, headless Service and Secret of one training run."""

import hashlib
import secrets
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from kubernetes.client.models import (
    V1Capabilities,
    V1ConfigMapVolumeSource,
    V1Container,
    V1ContainerPort,
    V1DeleteOptions,
    V1DownwardAPIVolumeFile,
    V1DownwardAPIVolumeSource,
    V1EnvVar,
    V1Job,
    V1JobSpec,
    V1LocalObjectReference,
    V1ObjectFieldSelector,
    V1ObjectMeta,
    V1OwnerReference,
    V1PersistentVolumeClaimVolumeSource,
    V1PodFailurePolicy,
    V1PodFailurePolicyOnExitCodesRequirement,
    V1PodFailurePolicyOnPodConditionsPattern,
    V1PodFailurePolicyRule,
    V1PodSecurityContext,
    V1PodSpec,
    V1PodTemplateSpec,
    V1Preconditions,
    V1ResourceRequirements,
    V1SeccompProfile,
    V1Secret,
    V1SecretVolumeSource,
    V1SecurityContext,
    V1Service,
    V1ServicePort,
    V1ServiceSpec,
    V1Volume,
    V1VolumeMount,
)

from coschedule.api.bodies import body_of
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

_OWN_USER = 65532
"""And its groups. Without `fsGroup`, most new volumes can be written only by root."""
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
    workers, owner = run.training.workers, run.schedule
    user = _OWN_USER if own_user else None
    volumes = _volumes(run)
    pod = V1PodSpec(
        restart_policy="Never",
        subdomain=run.name,
        automount_service_account_token=False,
        enable_service_links=False,
        image_pull_secrets=[V1LocalObjectReference(name=name) for name in pull_secrets],
        security_context=V1PodSecurityContext(
            run_as_non_root=True,
            run_as_user=user,
            run_as_group=user,
            fs_group=user,
            fs_group_change_policy="OnRootMismatch",
            seccomp_profile=V1SeccompProfile(type="RuntimeDefault"),
        ),
        containers=[_worker(run, image, data_volume=volumes[-1].name)],
        volumes=volumes,
    )
    spec = V1JobSpec(
        completion_mode="Indexed",
        completions=workers,
        parallelism=workers,
        backoff_limit=6 + 2 * workers,
        pod_failure_policy=_failure_policy(),
        template=V1PodTemplateSpec(
            metadata=V1ObjectMeta(labels=worker_labels(owner.name, run.job.name)), spec=pod
        ),
    )
    meta = _metadata(run, API_VERSION, "CoSchedule", owner.name, owner.uid)
    return body_of(V1Job(api_version="batch/v1", kind="Job", metadata=meta, spec=spec))


def has_own_user(job: Json) -> bool:
    context = job["spec"]["template"]["spec"].get("securityContext") or {}
    return all(context.get(key) == _OWN_USER for key in ("runAsUser", "runAsGroup", "fsGroup"))


def dependents(run: Run, job_uid: str) -> dict[str, Json]:
    """By plural. The Job owns them, so the operator needs no right to read or delete a Secret."""
    meta = _metadata(run, "batch/v1", "Job", run.name, job_uid)
    key = {"secret": secrets.token_hex(32)}
    secret = V1Secret(
        api_version="v1", kind="Secret", metadata=meta, immutable=True, string_data=key
    )
    headless = V1ServiceSpec(
        cluster_ip="None",
        publish_not_ready_addresses=True,
        selector={"batch.kubernetes.io/job-name": run.name},
        ports=[V1ServicePort(name="peers", port=PEER_PORT)],
    )
    service = V1Service(api_version="v1", kind="Service", metadata=meta, spec=headless)
    return {"secrets": body_of(secret), "services": body_of(service)}


def deletion(job_uid: str) -> Json:
    """The options that delete this very Job, and its pods after it."""
    same_job = V1Preconditions(uid=job_uid)
    return body_of(V1DeleteOptions(propagation_policy="Background", preconditions=same_job))


def _metadata(run: Run, api_version: str, kind: str, name: str, uid: str) -> V1ObjectMeta:
    owner = V1OwnerReference(
        api_version=api_version, kind=kind, name=name, uid=uid, controller=True
    )
    labels = worker_labels(run.schedule.name, run.job.name)
    return V1ObjectMeta(name=run.name, labels=labels, owner_references=[owner])


def _worker(run: Run, image: str, data_volume: str) -> V1Container:
    training = run.training
    # The smallest size, so that new workers hardly overdraw the budget before they get shares.
    cpu = format_cpu(max(round_up(run.job.min), STEP))
    size = {"cpu": cpu, "memory": training.memory}
    # Just short of Guaranteed, which a node with the static CPU manager would never resize.
    requests = size | {"memory": f"{parse_quantity(training.memory) // 1024 - 1}Ki"}
    return V1Container(
        name=WORKER_CONTAINER,
        image=training.image or image,
        args=["worker"],
        # The kubelet expands $(NAME) in a value, and users' column names are in this one.
        env=[
            V1EnvVar(name=SETTINGS_VARIABLE, value=_settings(run).replace("$", "$$")),
            V1EnvVar(name=TERMS_VARIABLE, value=str(_TERMS_FILE)),
        ],
        ports=[
            V1ContainerPort(name="peers", container_port=PEER_PORT),
            V1ContainerPort(name="progress", container_port=PROGRESS_PORT),
        ],
        resources=V1ResourceRequirements(requests=requests, limits=size),
        volume_mounts=[
            V1VolumeMount(name="terms", mount_path=str(_TERMS_FILE.parent), read_only=True),
            V1VolumeMount(name="secret", mount_path="/etc/coschedule", read_only=True),
            V1VolumeMount(name="output", mount_path="/output"),
            V1VolumeMount(name=data_volume, mount_path="/data", read_only=True),
        ],
        security_context=V1SecurityContext(
            allow_privilege_escalation=False,
            read_only_root_filesystem=True,
            capabilities=V1Capabilities(drop=["ALL"]),
        ),
    )


def _failure_policy() -> V1PodFailurePolicy:
    bad_input = V1PodFailurePolicyOnExitCodesRequirement(
        container_name=WORKER_CONTAINER, operator="In", values=[_BAD_INPUT]
    )
    disrupted = V1PodFailurePolicyOnPodConditionsPattern(type="DisruptionTarget", status="True")
    return V1PodFailurePolicy(
        rules=[
            V1PodFailurePolicyRule(action="FailJob", on_exit_codes=bad_input),
            V1PodFailurePolicyRule(action="Ignore", on_pod_conditions=[disrupted]),
        ]
    )


def _volumes(run: Run) -> list[V1Volume]:
    """The last holds the data."""
    data = run.training.data
    annotation = V1ObjectFieldSelector(field_path=f"metadata.annotations['{TERMS_ANNOTATION}']")
    terms = V1DownwardAPIVolumeFile(path=_TERMS_FILE.name, field_ref=annotation)
    # An assigned user need not be in the file's group.
    secret = V1SecretVolumeSource(secret_name=run.name, default_mode=0o444)
    output = V1PersistentVolumeClaimVolumeSource(claim_name=run.output_claim)
    volumes = [
        V1Volume(name="terms", downward_api=V1DownwardAPIVolumeSource(items=[terms])),
        V1Volume(name="secret", secret=secret),
        V1Volume(name="output", persistent_volume_claim=output),
    ]
    # A pod that lists one claim as two volumes can hang at start.
    if data.config_map:
        config_map = V1ConfigMapVolumeSource(name=data.config_map)
        volumes.append(V1Volume(name="data", config_map=config_map))
    elif (claim := data.claim_name or run.job.name) != run.output_claim:
        source = V1PersistentVolumeClaimVolumeSource(claim_name=claim, read_only=True)
        volumes.append(V1Volume(name="data", persistent_volume_claim=source))
    return volumes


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
