"""The names under which CoSchedule appears on a cluster."""

GROUP = "coschedule.dev"
VERSION = "v1alpha1"
API_VERSION = f"{GROUP}/{VERSION}"

DEMAND_ANNOTATION = f"{GROUP}/demand"
ORIGINAL_ANNOTATION = f"{GROUP}/original"
GRANT_ANNOTATION = f"{GROUP}/grant"

SCHEDULE_LABEL = f"{GROUP}/schedule"
JOB_LABEL = f"{GROUP}/job"
