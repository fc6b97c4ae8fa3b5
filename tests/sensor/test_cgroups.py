import pytest

from coschedule.errors import InputError
from coschedule.sensor.cgroups import Counters, Tree
from tests.sensor.trees import ID, LAYOUTS, UID, VERSIONS, FakeTree

CRI_O = LAYOUTS["CRI-O, systemd"]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_container_is_found_and_read(tmp_path, layout, version):
    fake = FakeTree(tmp_path, version)
    fake.set(LAYOUTS[layout], 1.5, 20, 7, 250, 0.25)
    cgroup = Tree(tmp_path).find({ID: UID})[ID]
    assert cgroup.counters() == Counters(1.5, 20, 7, 250, 0.25 if version == "v2" else None)
    fake.set(LAYOUTS[layout], 2.5)
    assert cgroup.counters()[:4] == (2.5, 0, 0, 0)


def test_cri_os_monitor_and_another_pods_container_are_not_mistaken_for_it(tmp_path):
    fake = FakeTree(tmp_path)
    fake.set(CRI_O.replace("crio-", "crio-conmon-"), quota=100)
    fake.set(f"kubepods/pod{UID[::-1]}/{ID}", quota=100)
    assert Tree(tmp_path).find({ID: UID}) == {}


@pytest.mark.parametrize(("inner", "periods"), [(300, 2), (None, 1)])
def test_under_crun_the_level_that_throttles_is_read(tmp_path, inner, periods):
    fake = FakeTree(tmp_path)
    fake.set(CRI_O, periods=1, quota=300)
    fake.set(f"{CRI_O}/container", periods=2, quota=inner)
    assert Tree(tmp_path).find({ID: UID})[ID].counters().periods == periods


def test_a_folder_that_is_no_cgroup_tree_is_named(tmp_path):
    with pytest.raises(InputError, match="is no cgroup tree"):
        Tree(tmp_path)
