"""Keeps a Job for each `training` field, and tells the control loop what its workers report.

It resizes nothing. Workers' shares are only demand; the loop enforces budget and ceilings.
"""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import aiohttp

from coschedule.api.names import SCHEDULE_LABEL
from coschedule.api.status import MAX_MESSAGE, TrainingStatus
from coschedule.jobs import creation, objects, reports, trade
from coschedule.jobs.objects import Run
from coschedule.jobs.telling import Teller
from coschedule.kube.gateway import Gateway
from coschedule.kube.protocol import Api, ApiError, Json
from coschedule.model.pods import Pod, Worker
from coschedule.model.records import Schedule
from coschedule.model.snapshot import TrainingState
from coschedule.model.writes import Cause, Refusal
from coschedule.plan import PoolPlan
from coschedule.training.progress import Progress

log = logging.getLogger(__name__)

_TICK = 2.0
_SLOW_TICKS = 15
_ANSWER_WITHIN = aiohttp.ClientTimeout(total=2)
_OVER = (*reports.FINISHED, "Completed", "BadInput", "Failed", "NotStarted")
_ASSIGNED = "the workers' own user was refused, so the cluster is left to assign one"

Key = tuple[str, str]


@dataclass(slots=True)
class _Memory:
    job_uid: str
    first_tick: int
    teller: Teller
    reports: dict[int, Progress] = field(default_factory=dict)
    """The latest of each worker, kept while it restarts."""
    fractions: Mapping[int, float] = field(default_factory=dict)
    equipped_at: int | None = None
    refusal: str | None = None
    """Why the Job's pods are not admitted."""


class Runner:
    def __init__(
        self,
        api: Api,
        gateway: Gateway,
        plans: Mapping[str, PoolPlan],
        image: str | None,
        pull_secrets: tuple[str, ...],
    ) -> None:
        """`plans` are the loop's latest, by schedule. With no `image`, training is switched off."""
        self._plans = plans
        self._api = api
        self._gateway = gateway
        self._state = gateway.state
        self._image = image
        self._pull_secrets = pull_secrets
        self._memories: dict[Key, _Memory] = {}
        self._user_refused: set[Key] = set()
        """The runs whose next Job leaves the user to the cluster."""
        self._ticks = 0

    async def run(self) -> None:
        handled: set[tuple[str, int]] | None = None
        while True:
            await asyncio.sleep(_TICK)
            self._ticks += 1
            if not self._gateway.usable:
                continue
            runs = [
                Run(schedule, job, job.training)
                for schedule in self._state.with_training.values()
                if schedule.spec and not schedule.deleting
                for job in schedule.spec.jobs
                if job.training
            ]
            wanted = {(run.schedule.uid, run.schedule.generation) for run in runs}
            active = any(s.status.outcome not in _OVER for s in self._state.training.values())
            if wanted != handled or active or (runs and self._ticks % _SLOW_TICKS == 0):
                resources = self._state.resources.values()
                schedules = [each for each in resources if isinstance(each, Schedule)]
                try:
                    await self._reconcile(schedules, runs)
                    handled = wanted
                except (ApiError, Refusal) as error:
                    log.warning("training jobs were not brought up to date: %s", error)
                except Exception:
                    log.exception("training jobs were not brought up to date")

    async def _reconcile(self, schedules: Sequence[Schedule], runs: Sequence[Run]) -> None:
        if self._image is None:
            self._tell(runs, "training is off: the operator has no --worker-image")
            return
        try:
            jobs = await self._jobs()
        except ApiError as error:
            if error.status != 403:
                raise
            self._tell(runs, error.message)
            return
        await self._remove_outdated(schedules, runs, jobs)
        self._memories = {key: kept for key, kept in self._memories.items() if key in jobs}
        self._user_refused &= {(run.schedule.namespace, run.name) for run in runs}
        pods: dict[Key, list[Pod]] = defaultdict(list)
        spaces = map(self._state.namespaces.get, {run.schedule.namespace for run in runs})
        for pod in (pod for space in spaces if space for pod in space.pods.values()):
            if pod.worker:
                pods[pod.namespace, pod.worker.job_uid].append(pod)
        async with aiohttp.ClientSession(timeout=_ANSWER_WITHIN) as session:
            states = await asyncio.gather(*(self._follow(r, jobs, pods, session) for r in runs))
        self._state.report_training(dict(zip(map(_key, runs), states, strict=True)))

    async def _jobs(self) -> dict[Key, Json]:
        jobs = {}
        for scope in self._gateway.scopes:
            params = {"labelSelector": SCHEDULE_LABEL}
            for job in (await self._api.request("GET", _path(scope), params=params))["items"]:
                jobs[job["metadata"]["namespace"], job["metadata"]["name"]] = job
        return jobs

    async def _remove_outdated(
        self, schedules: Sequence[Schedule], runs: Sequence[Run], jobs: dict[Key, Json]
    ) -> None:
        """Those of a deleted schedule go with it, and those of an invalid one stay."""
        wanted = {(run.schedule.namespace, run.name) for run in runs}
        owners = {s.uid for s in schedules if s.spec and s.spec.mode == "Apply"}
        for key, job in jobs.items():
            meta = job["metadata"]
            ours = any(owner["uid"] in owners for owner in meta.get("ownerReferences", ()))
            if ours and key not in wanted and not meta.get("deletionTimestamp"):
                await self._delete(job)

    async def _delete(self, job: Json) -> None:
        meta = job["metadata"]
        body = objects.deletion(meta["uid"])
        path = f"{_path(meta['namespace'])}/{meta['name']}"
        await self._send("DELETE", path, "delete on jobs", body)

    async def _follow(
        self,
        run: Run,
        jobs: dict[Key, Json],
        pods: dict[Key, list[Pod]],
        session: aiohttp.ClientSession,
    ) -> TrainingState:
        namespace, spec = run.schedule.namespace, run.schedule.spec
        key = namespace, run.name
        job, before = jobs.get(key), reports.recorded(run)
        # A saved model is final. After a failure, deleting the Job runs it again.
        failed = job and any(c["type"] == "Failed" for c in job["status"].get("conditions", ()))
        if before and (before.model or (failed and before.outcome in ("BadInput", "Failed"))):
            return TrainingState(run.schedule.generation, before)
        mode = spec.mode if spec else "Apply"
        applies = mode == "Apply"
        if job is None and not applies:
            when = "while the operator is paused" if self._state.paused else f"in {mode} mode"
            return _not_started(run, f"workers are not started {when}")
        try:
            job = job or await self._create(run, own_user=key not in self._user_refused)
            uid = job["metadata"]["uid"]
            memory = self._memories.get(key)
            if memory is None or memory.job_uid != uid:
                memory = self._memories[key] = _Memory(uid, self._ticks, Teller(self._gateway))
            await self._equip(run, memory)
            lack = await self._shortfall(job, memory)
            user_refused = lack and creation.objects_to_user(lack.cause)
            if applies and user_refused and objects.has_own_user(job):
                # As on OpenShift. A Job's template cannot be changed, so it is made anew.
                self._user_refused.add(key)
                await self._delete(job)
                status = TrainingStatus(run=run.name, outcome="Starting", message=_ASSIGNED)
                return TrainingState(run.schedule.generation, status)
        except Refusal as refusal:
            return _not_started(run, refusal.message)

        by_age = sorted(pods[namespace, uid], key=lambda pod: pod.created)
        workers: list[Worker] = [pod.worker for pod in by_age if pod.worker]
        newest = {worker.index: worker for worker in workers}
        answers = await asyncio.gather(*(reports.ask(session, worker) for worker in workers))
        for worker, answer in zip(workers, answers, strict=True):
            if answer and answer.run_id in ("", run.name):
                known = memory.reports.get(worker.index)
                # A restarted worker reports round 0 until it has read its checkpoint.
                last_words = answer.outcome and worker is newest[worker.index]
                if known is None or answer.round >= known.round or last_words:
                    memory.reports[worker.index] = answer
        memory.fractions = trade.fractions(run, memory.reports, memory.fractions)
        why = lack.message if lack else None
        status = reports.summarize(run, job, workers, memory.reports, why)
        if applies and run.training.shares == "Measured" and status.outcome not in _OVER:
            await memory.teller.remind(by_age, memory.reports)
            if plan := self._plans.get(run.schedule.uid):
                await memory.teller.tell(trade.news(run, uid, plan, memory.reports))
        return TrainingState(run.schedule.generation, status, memory.fractions)

    async def _create(self, run: Run, *, own_user: bool) -> Json:
        body = objects.job(run, self._image or "", self._pull_secrets, own_user=own_user)
        try:
            path = _path(run.schedule.namespace)
            return await self._gateway.send("POST", path, "create on jobs", body=body)
        except Refusal as refusal:
            # Some policies judge a Job by its template, without waiting for its pods.
            if own_user and creation.objects_to_user(refusal.message):
                return await self._create(run, own_user=False)
            raise

    async def _shortfall(self, job: Json, memory: _Memory) -> creation.Shortfall | None:
        lack = creation.shortfall(job)
        if lack is None or lack.cause:
            memory.refusal = None
            return lack
        # Listing events is dear for the API server, and a Job can lack pods for days.
        if self._ticks - memory.first_tick < _SLOW_TICKS or self._ticks % _SLOW_TICKS == 0:
            memory.refusal = await creation.refusal(self._api, job)
        return replace(lack, cause=memory.refusal)

    async def _equip(self, run: Run, memory: _Memory) -> None:
        """Again while no worker answers: a former Job's Secret may have been in the way."""
        last = memory.equipped_at
        if last is None or (not memory.reports and self._ticks - last >= _SLOW_TICKS):
            for plural, body in objects.dependents(run, memory.job_uid).items():
                path = f"/api/v1/namespaces/{run.schedule.namespace}/{plural}"
                await self._send("POST", path, f"create on {plural}", body)
            memory.equipped_at = self._ticks

    async def _send(self, method: str, path: str, permission: str, body: Json) -> None:
        """It is no fault if the object is already there, or already gone."""
        try:
            await self._gateway.send(method, path, permission, body=body)
        except Refusal as refusal:
            if refusal.cause is not Cause.STALE:
                raise

    def _tell(self, runs: Sequence[Run], why: str) -> None:
        self._state.report_training({_key(run): _not_started(run, why) for run in runs})


def _key(run: Run) -> Key:
    return run.schedule.uid, run.job.name


def _not_started(run: Run, why: str) -> TrainingState:
    before = reports.recorded(run)
    if before and before.model:
        return TrainingState(run.schedule.generation, before)
    status = TrainingStatus(run=run.name, outcome="NotStarted", message=why[:MAX_MESSAGE])
    return TrainingState(run.schedule.generation, status)


def _path(namespace: str | None) -> str:
    return f"/apis/batch/v1/namespaces/{namespace}/jobs" if namespace else "/apis/batch/v1/jobs"
