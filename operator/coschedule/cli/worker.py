"""`coschedule worker`: one training worker in a pod. The operator runs it, not people."""

import os


def worker() -> None:
    """Run one training worker, as set by COSCHEDULE_TRAINING and JOB_COMPLETION_INDEX."""
    from coschedule.training.pod import run_in_pod

    run_in_pod(os.environ)
