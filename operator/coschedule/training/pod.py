"""A worker as a process in a pod: settings from the environment, progress over HTTP."""

import logging
import signal
import sys
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from pydantic import ConfigDict, ValidationError

from coschedule.errors import CoScheduleError, InputError
from coschedule.training.document import Document, first_fault
from coschedule.training.progress import MAX_MESSAGE_CHARACTERS, Progress
from coschedule.training.settings import INDEX_VARIABLE, SETTINGS_VARIABLE, TERMS_VARIABLE, Settings
from coschedule.training.terms import TermsFile
from coschedule.training.threads import BlasThreads, start_with_one_thread, usable_cores

_log = logging.getLogger(__name__)


class _LogSetting(Document):
    """Read on its own, so that a fault in the other settings can still be reported."""

    model_config = ConfigDict(extra="ignore")
    termination_log: Path | None = None


def read_environment(environment: Mapping[str, str]) -> tuple[Settings, int]:
    for name in (SETTINGS_VARIABLE, INDEX_VARIABLE):
        if name not in environment:
            raise InputError(f"{name} is not set; to train on this machine, use `coschedule train`")
    try:
        settings = Settings.model_validate_json(environment[SETTINGS_VARIABLE])
    except ValidationError as error:
        raise InputError(f"{SETTINGS_VARIABLE}: {first_fault(error)}") from error
    index = environment[INDEX_VARIABLE]
    if index not in map(str, range(settings.workers)):
        raise InputError(f"{INDEX_VARIABLE}: {index!r} is not from 0 to {settings.workers - 1}")
    return settings, int(index)


def run_in_pod(environment: Mapping[str, str]) -> None:
    # The first process of a container ignores SIGTERM unless it has a handler.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    start_with_one_thread()
    from coschedule.training.progress_server import serve_progress
    from coschedule.training.transport import Transport, listen, read_secret
    from coschedule.training.worker import Worker

    worker = None

    def report(progress: Progress) -> None:
        _log.info("%s", progress.model_dump_json(exclude_none=True))
        if progress.outcome:
            _write_termination_log(environment, progress)

    try:
        settings, index = read_environment(environment)
        terms_path = environment.get(TERMS_VARIABLE)
        terms = TermsFile(Path(terms_path)).latest if terms_path else None
        secret = read_secret(settings.secret_file)
        listener = listen(settings.listen_host, int(settings.peers[index].rpartition(":")[2]))
        with closing(Transport(listener, settings.peers, secret, settings.run_id)) as links:
            worker = Worker(settings, index, links, BlasThreads(usable_cores), report, terms=terms)
            if settings.progress_port:
                serve_progress(
                    listen(settings.listen_host, settings.progress_port), worker.progress
                )
            worker.run()
    except CoScheduleError as error:
        ending = {
            "outcome": "BadInput" if isinstance(error, InputError) else "Failed",
            "message": str(error)[:MAX_MESSAGE_CHARACTERS],
        }
        progress = worker.progress() if worker else Progress()
        _write_termination_log(environment, progress.model_copy(update=ending))
        raise


def _write_termination_log(environment: Mapping[str, str], progress: Progress) -> None:
    try:
        setting = _LogSetting.model_validate_json(environment.get(SETTINGS_VARIABLE, "{}"))
        if setting.termination_log:
            # In place: the kubelet mounts this one file, so it cannot be replaced.
            setting.termination_log.write_text(progress.model_dump_json(), encoding="utf-8")
    except ValidationError:
        return
    except OSError as error:
        _log.warning("cannot write the termination log: %s", error)
