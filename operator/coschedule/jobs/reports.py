"""What a run's Job and workers say, as one state."""

import contextlib
from collections.abc import Mapping, Sequence

import aiohttp
from pydantic import ValidationError

from coschedule.api.status import MAX_MESSAGE, TrainingStatus
from coschedule.jobs.objects import PROGRESS_PORT, Run
from coschedule.kube.protocol import Json
from coschedule.model.pods import Worker
from coschedule.training.progress import PROGRESS_PATH, Progress

FINISHED = ("Converged", "OutOfRounds", "Diverged")
_LARGEST_REPORT = 8192


async def ask(session: aiohttp.ClientSession, worker: Worker) -> Progress | None:
    """Its last words if it has ended, else its answer, if it gives one."""
    with contextlib.suppress(aiohttp.ClientError, OSError, ValidationError):
        if worker.termination_message:
            return Progress.model_validate_json(worker.termination_message)
        if worker.address:
            host = f"[{worker.address}]" if ":" in worker.address else worker.address
            url = f"http://{host}:{PROGRESS_PORT}{PROGRESS_PATH}"
            async with session.get(url, allow_redirects=False) as answer:
                if (answer.content_length or _LARGEST_REPORT) < _LARGEST_REPORT:
                    return Progress.model_validate_json(await answer.read())
    return None


def recorded(run: Run) -> TrainingStatus | None:
    """What status says of this run. It outlives the pods and the Job."""
    for totals in run.schedule.status.get("jobs", ()):
        if totals.get("training", {}).get("run") == run.name:
            with contextlib.suppress(ValidationError):
                return TrainingStatus.model_validate(totals["training"])
    return None


def summarize(
    run: Run,
    job: Json,
    workers: Sequence[Worker],
    reports: Mapping[int, Progress],
    shortfall: str | None = None,
) -> TrainingStatus:
    """`workers` are oldest first. `shortfall` says why the Job lacks pods."""
    conditions = {
        condition["type"]: condition.get("message", "")
        for condition in job.get("status", {}).get("conditions") or ()
        if condition["status"] == "True"
    }
    newest = max(reports.values(), key=lambda each: (each.round, bool(each.outcome)), default=None)
    present = {worker.index: worker for worker in workers}.values()
    outcome = "Running"
    message = shortfall or next((worker.trouble for worker in present if worker.trouble), None)
    # Bad input fails the Job too, but only once no sidecar keeps the pod running.
    bad_input = any(each.outcome == "BadInput" for each in reports.values())
    if bad_input or "Failed" in conditions or "FailureTarget" in conditions:
        faults = [each for each in reports.values() if each.outcome in ("BadInput", "Failed")]
        fault = min(faults, key=lambda each: (each.outcome or "", each.worker), default=None)
        troubles = "; ".join(sorted({worker.trouble for worker in workers if worker.trouble}))
        outcome = (fault and fault.outcome) or "Failed"
        message = (fault and fault.message) or troubles or conditions.get("Failed")
    elif ended := [each for each in reports.values() if each.outcome in FINISHED]:
        newest = ended[0]
        outcome, message = newest.outcome or outcome, newest.message
    elif "Complete" in conditions:
        outcome, message = "Completed", "the workers' pods were removed before they were read"
    elif newest is None or not newest.round:
        outcome = "Starting"
    saved = outcome in (*FINISHED, "Completed")
    return TrainingStatus(
        run=run.name,
        outcome=outcome,
        message=message[:MAX_MESSAGE] if message else None,
        round=newest.round if newest else None,
        loss=newest.loss if newest else None,
        disagreement=newest.disagreement if newest else None,
        model=f"{run.output_claim}:{run.model_path}" if saved else None,
    )
