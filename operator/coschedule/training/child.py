"""A worker as a child of `coschedule train`. Its argument is the socket on which to listen.

It prints one line of progress for each stage, and ends when its standard input does.
"""

import os
import socket
import sys
import threading
from contextlib import closing

from coschedule.errors import CoScheduleError, InputError
from coschedule.training.pod import read_environment
from coschedule.training.progress import MAX_MESSAGE_CHARACTERS, Progress
from coschedule.training.threads import BlasThreads, start_with_one_thread, usable_cores


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # Whatever a loss of the user's own prints must not be taken for progress.
    reports = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    start_with_one_thread()
    from coschedule.training.transport import Transport, read_secret
    from coschedule.training.worker import Worker

    def report(progress: Progress) -> None:
        print(progress.model_dump_json(), file=reports, flush=True)

    try:
        settings, index = read_environment(os.environ)
        threads = BlasThreads(lambda: usable_cores() / settings.workers)
        listener, secret = socket.socket(fileno=int(sys.argv[1])), read_secret(settings.secret_file)
        with closing(Transport(listener, settings.peers, secret, settings.run_id)) as links:
            Worker(settings, index, links, threads, report).run()
    except CoScheduleError as error:
        message = str(error)[:MAX_MESSAGE_CHARACTERS]
        bad_input = isinstance(error, InputError)
        report(Progress(outcome="BadInput" if bad_input else "Failed", message=message))
        sys.exit(2 if bad_input else 1)


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
