"""`coschedule worker` as real processes, over loopback."""

import http.client
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from coschedule.errors import InputError
from coschedule.training.pod import read_environment
from coschedule.training.progress import Progress
from tests.training.builders import drawn, run_workers, saved_model, settings_for, write_shards

WORKER = ["-m", "coschedule", "worker"]
DYING = str(Path(__file__).with_name("dying_worker.py"))


class Pods:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        with ExitStack() as held:
            sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(6)]
            self.ports = [listener.getsockname()[1] for listener in sockets]
        data = write_shards(folder / "data", *drawn(), [16, 32])
        peers = [f"localhost:{port}" for port in self.ports[:3]]
        self.settings = settings_for(folder, data, peers=peers, patience_seconds=120, shares="Rows")

    def start(self, index, arguments=WORKER):
        own = {"progress_port": self.ports[3 + index], "termination_log": self.folder / str(index)}
        told = {
            "COSCHEDULE_TRAINING": self.settings.model_copy(update=own).model_dump_json(),
            "JOB_COMPLETION_INDEX": str(index),
        }
        process = subprocess.Popen([sys.executable, *arguments], env=os.environ | told)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def termination_message(self, index):
        return Progress.model_validate_json((self.folder / str(index)).read_text())

    def request(self, index, method):
        for _ in range(1200):
            try:
                with closing(
                    http.client.HTTPConnection("127.0.0.1", self.ports[3 + index])
                ) as link:
                    link.request(method, "/progress")
                    response = link.getresponse()
                    return response.status, response.read()
            except ConnectionRefusedError:
                time.sleep(0.05)
        raise AssertionError("the worker never served its progress")


@pytest.fixture
def pods(tmp_path):
    with ExitStack() as stack:
        yield Pods(tmp_path, stack)


@pytest.mark.slow
def test_a_worker_killed_again_and_again_goes_on_to_the_same_model(pods, tmp_path):
    calm = pods.settings.model_copy(update={"output": tmp_path / "calm"})
    ends = run_workers(calm)
    others = [pods.start(0), pods.start(1)]
    status, body = pods.request(0, "GET")
    waiting = Progress.model_validate_json(body)
    assert (status, waiting.round, waiting.share_millicores, waiting.outcome) == (200, 0, 400, None)
    assert pods.request(0, "POST")[0] == 501

    for moment in [
        ("before", ".npz"),
        ("round", "25"),
        ("before", "model.json"),
        ("before", ".finished"),
        ("after", ".finished"),
    ]:
        assert pods.start(2, [DYING, *moment]).wait(120) == -signal.SIGKILL
    assert [process.wait(120) for process in (*others, pods.start(2))] == [0, 0, 0]
    assert saved_model(pods.settings).weights == pytest.approx(saved_model(calm).weights, rel=1e-9)
    for index, end in enumerate(ends):
        said = pods.termination_message(index)
        assert (said.outcome, said.round, said.bytes_sent) == (
            "Converged",
            end.round,
            end.bytes_sent,
        )
        assert said.share_millicores == end.share_millicores


@pytest.mark.slow
def test_bad_input_at_one_worker_ends_all_with_exit_2(pods):
    (pods.settings.data / "part-1.csv").write_text("x0,x1,x2,label\n1,2,3o,no\n")
    processes = [pods.start(index) for index in range(3)]
    assert [process.wait(120) for process in processes] == [2, 2, 2]
    for index in range(3):
        assert pods.termination_message(index).outcome == "BadInput"
        assert "part-1.csv: line 2, column 'x2'" in pods.termination_message(index).message


@pytest.mark.parametrize(
    ("changes", "index", "cause"),
    [
        pytest.param({}, "3", "'3' is not from 0 to 2", id="index"),
        pytest.param({"workers": 2}, "0", "3 peers are listed for 2 workers", id="peers"),
        pytest.param({"min_millicores": 500}, "0", "cannot give 3 workers 500m", id="minimum"),
        pytest.param({"max_millicores": 300}, "0", "cannot take up a total", id="maximum"),
        pytest.param({"max_rounds": 0}, "0", "maxRounds: Input should be", id="field"),
    ],
)
def test_bad_settings_name_their_cause(tmp_path, changes, index, cause):
    document = settings_for(tmp_path, tmp_path).model_copy(update=changes).model_dump_json()
    with pytest.raises(InputError, match=cause):
        read_environment({"COSCHEDULE_TRAINING": document, "JOB_COMPLETION_INDEX": index})


@pytest.mark.slow
def test_the_operator_can_read_settings_and_progress_without_heavy_imports():
    code = (
        "import sys, coschedule.training.progress, coschedule.training.settings;"
        "print(*{'numpy', 'zmq'} & set(sys.modules), end='')"
    )
    assert subprocess.check_output([sys.executable, "-c", code]) == b""
