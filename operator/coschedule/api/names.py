"""The names under which CoSchedule appears on a cluster."""

import hashlib

GROUP = "coschedule.dev"
VERSION = "v1alpha1"
API_VERSION = f"{GROUP}/{VERSION}"

FIELD_MANAGER = "coschedule"
"""Every release has sent its resizes under this name, which tells them from an owner's."""

DEMAND_ANNOTATION = f"{GROUP}/demand"
IGNORE_ANNOTATION = f"{GROUP}/ignore"
ORIGINAL_ANNOTATION = ORIGINAL_CONDITION = f"{GROUP}/original"
GRANT_ANNOTATION = GRANT_CONDITION = f"{GROUP}/grant"
TERMS_ANNOTATION = f"{GROUP}/terms"
REMINDER_ANNOTATION = f"{GROUP}/terms-reminder"

WHOLE_POD = "(pod)"
"""In place of a container's name, where a pod-level limit makes the pod itself the member."""
HOME_NAMESPACE = "coschedule-system"
"""Where the operator is taken to run, if nothing says otherwise."""

SCHEDULE_LABEL = f"{GROUP}/schedule"
JOB_LABEL = f"{GROUP}/job"
WEBHOOK_LABEL = f"{GROUP}/webhook"

_LONGEST_LABEL = 63


def worker_labels(schedule: str, job: str) -> dict[str, str]:
    """The labels of a training job's objects. A name can be too long for a label."""
    if len(schedule) > _LONGEST_LABEL:
        schedule = schedule[:55] + hashlib.sha256(schedule.encode()).hexdigest()[:8]
    return {JOB_LABEL: job, SCHEDULE_LABEL: schedule}
