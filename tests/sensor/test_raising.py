"""The real sensor and its guard, as processes, on cgroup trees made of ordinary files."""

import asyncio
import contextlib
import signal
import subprocess
import sys
import time
from pathlib import PurePath

import pytest

from coschedule.burst.statements import read_statement
from coschedule.sensor import terms, wire
from coschedule.sensor.cgroups import Tree
from coschedule.sensor.journal import FolderJournal
from coschedule.sensor.quota import Quota
from coschedule.sensor.quota_files import CgroupQuota
from coschedule.sensor.terms import ContainerTerms, Terms
from coschedule.usage.sensor.dialing import dial_port
from coschedule.usage.sensor.link import Link
from tests.sensor.identities import identity
from tests.sensor.test_server import SECRET, command, until
from tests.sensor.trees import ID, LAYOUTS, UID, VERSIONS, FakeTree

pytestmark = pytest.mark.needs("linux")

SIBLING = "cd" * 32
PATH = LAYOUTS["containerd, systemd"]
TERMS = Terms(5, 4000, {ID: ContainerTerms(pod=UID, limit=200, earns=200, highest=900, claim=1)})


def contents(root):
    return {path: path.read_text() for path in root.rglob("*") if path.is_file()}


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("runtime", ["runc", "crun"])
def test_every_level_is_raised_and_reset_and_nothing_else_is_written(
    tmp_path, version, layout, runtime
):
    files, path = FakeTree(tmp_path / "tree", version), LAYOUTS[layout]
    levels = {path: 200} | ({f"{path}/container": 200} if runtime == "crun" else {})
    if "mixed" not in layout:
        levels[str(PurePath(path).parent)] = 300
    for level, quota in (levels | {path.replace(ID, SIBLING): 100}).items():
        files.set(level, seconds=1, quota=quota)
    before, journal = contents(files.root), FolderJournal(tmp_path)
    opened = Tree(files.root).open_quotas({ID: UID})[ID]
    Quota(ID, opened.files, journal).raise_by(500)
    raised = sorted(each.read() * 1000 / each.period for each in opened.files)
    assert raised == pytest.approx(sorted(quota + 500 for quota in levels.values()), abs=2)
    changed = [path for path, text in contents(files.root).items() if text != before[path]]
    assert len(changed) == journal.reset_all() == len(levels)
    assert contents(files.root) == before
    opened.close()


class Node:
    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        for level in PATH, str(PurePath(PATH).parent):
            FakeTree(folder / "tree").set(level, seconds=1, quota=200)
        (folder / "secret").write_bytes(SECRET)
        self.operator = identity(folder / "operator")
        flags = f"--burst-journal={folder}", f"--operator-certificate={self.operator}/tls.crt"
        self.guard = self._start(sys.executable, "-m", "coschedule.sensor.guard", folder)
        self.start_sensor(*flags)
        self.statements = []

    def start_sensor(self, *flags):
        self.sensor = self._start(*command(self.folder), *flags)
        self.port = int(self.sensor.stdout.readline().split()[-1])

    def _start(self, *arguments):
        process = self._stack.enter_context(subprocess.Popen(arguments, stdout=subprocess.PIPE))
        self._stack.callback(process.kill)
        return process

    @property
    def quota(self):
        return (self.folder / "tree" / PATH / "cpu.max").read_text()

    def is_raised(self):
        return self.quota.endswith("37 100000\n")

    def connected(self, send):
        if send:
            send({"terms": {"group": TERMS}})

    def heard(self, savings):
        self.statements.append(read_statement(savings))

    def disconnected(self):
        pass

    @contextlib.asynccontextmanager
    async def called(self, tls_folder, secret=SECRET):
        dial = dial_port(self.port, tls_folder)
        link = Link("127.0.0.1", dial, lambda: secret, time.time, lambda _: None, self)
        link.want({ID: UID})
        task = asyncio.create_task(link.run())
        yield link
        assert not task.done()
        task.cancel()


@pytest.fixture
def node(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Node(tmp_path, stack)


@pytest.mark.parametrize(
    ("victim", "number"),
    [
        ("sensor", signal.SIGSTOP),
        ("sensor", signal.SIGKILL),
        ("sensor", signal.SIGTERM),
        ("guard", signal.SIGKILL),
        ("guard", signal.SIGTERM),
    ],
)
async def test_the_quota_is_reset_whichever_of_the_two_stops(node, victim, number):
    async with node.called(node.operator) as link:
        await until(lambda: node.is_raised() and node.statements and link.samples)
    await until(node.is_raised)
    getattr(node, victim).send_signal(number)
    await until(lambda: node.quota == "20000 100000\n")


@pytest.mark.parametrize("caller", ["the secret alone", "another key", "the key alone"])
async def test_what_another_node_has_opens_no_sensor(node, tmp_path, caller):
    folders = {"another key": identity(tmp_path / "other"), "the key alone": node.operator}
    secret = b"sixteen other characters" if caller == "the key alone" else SECRET
    async with node.called(folders.get(caller), secret) as link:
        first = link.fault
        await until(lambda: link.fault != first)
    assert (link.samples, node.statements, node.quota) == ({}, [], "20000 100000\n")
    async with node.called(node.operator):
        await until(node.is_raised)


async def test_an_operator_with_burst_still_uses_a_sensor_without(node):
    node.start_sensor()
    async with node.called(node.operator) as link:
        await until(lambda: link.samples)
    assert (node.statements, node.quota) == ([], "20000 100000\n")


@pytest.mark.parametrize(
    "said",
    [
        [0.5, 100, {}],
        [61, 100, {}],
        [5, -1, {}],
        [5, 100, {ID: [UID, 200, 200, float("inf"), 1]}],
        [5, 100, {ID: [UID, 200, float("nan"), 900, 1]}],
        [5, 100, {ID: [UID, 200, 200, 900, 0]}],
        "5s",
    ],
)
def test_terms_that_make_no_sense_are_refused(said):
    with pytest.raises(wire.Unbelievable):
        terms.read_terms(said)


@pytest.mark.parametrize("amount", [-1, float("nan"), float("inf")])
def test_savings_that_make_no_sense_are_not_passed_on(amount):
    with pytest.raises(ValueError, match="validation error"):
        read_statement([1.0, {}, {}, {}, [[0, amount]]])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--burst-journal={}"], "go together"),
        (["--burst-journal={}/none", "--operator-certificate={}/secret"], "cannot write in"),
        (["--burst-journal={}", "--operator-certificate={}/secret"], "holds no certificate"),
    ],
)
def test_a_bad_flag_is_named(tmp_path, flags, cause):
    FakeTree(tmp_path / "tree")
    (tmp_path / "secret").write_bytes(SECRET)
    arguments = [*command(tmp_path), *(each.format(tmp_path) for each in flags)]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=60)
    assert (done.returncode, cause in done.stderr) == (2, True)


def siblings(tmp_path, version, **quotas):
    """A pod of two containers. Returns its tree, and a function that reads its three quotas."""
    files, path = FakeTree(tmp_path / "tree", version), LAYOUTS["containerd, cgroupfs"]
    paths = {"first": path, "second": path.replace(ID, SIBLING), "pod": str(PurePath(path).parent)}
    for name, level in paths.items():
        files.set(level, seconds=1, quota=quotas[name])
    cpu = files.root / {"v2": "", "v1 joined": "cpu,cpuacct", "v1 apart": "cpu"}[version]

    def read():
        found = (CgroupQuota(str(cpu / level)) for level in paths.values())
        return [round(each.read() * 1000 / each.period, -1) for each in found]

    return files, paths, read


@pytest.mark.parametrize("version", VERSIONS)
def test_a_pod_s_cgroup_is_raised_by_the_sum_and_follows_the_kubelet(tmp_path, version):
    files, paths, read = siblings(tmp_path, version, first=200, second=100, pod=300)
    journal, pods = FolderJournal(tmp_path), {}
    opened = Tree(files.root).open_quotas({ID: UID, SIBLING: UID})
    first, second = (Quota(name, opened[name].files, journal, pods) for name in (ID, SIBLING))
    first.raise_by(500)
    second.raise_by(50)
    assert read() == [700, 150, 850]
    files.set(paths["first"], seconds=1, quota=150)
    files.set(paths["pod"], seconds=1, quota=250)
    assert first.check()
    first.confirm(150)
    assert read() == [150, 150, 300]
    first.close()
    assert read() == [150, 150, 300]
    journal.reset_all()
    assert read() == [150, 100, 250]
    second.close()
    assert (pods, list(tmp_path.glob("*.json"))) == ({}, [])


@pytest.mark.parametrize("version", VERSIONS)
def test_a_whole_pod_is_raised_with_the_containers_that_have_no_limit_of_their_own(
    tmp_path, version
):
    files, paths, read = siblings(tmp_path, version, first=300, second=300, pod=300)
    files.set(paths["pod"], seconds=7, quota=300)
    name, journal = f"pod-{'0' * 32}.{ID[:12]}", FolderJournal(tmp_path)
    opened = Tree(files.root).open_quotas({name: UID})[name]
    Quota(name, opened.files, journal).raise_by(500)
    assert (read(), opened.meter.seconds()) == ([800, 300, 800], 7)
    journal.reset_all()
    assert read() == [300, 300, 300]
    opened.close()
