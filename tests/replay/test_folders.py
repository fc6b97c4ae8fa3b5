import gzip

import pytest

from coschedule.errors import InputError
from coschedule.replay import formats
from coschedule.replay.exports.selection import Selection
from tests.replay.usage_files import MILLI, PODS, SUM, A, reply, times, wide


def each_pod(text):
    return {f"{pod}.csv": text(pod, values) for pod, values in PODS.items()}


def rows(text, start, end):
    header, *below = text.splitlines()
    return "\n".join([header, *below[start:end]])


@pytest.fixture
def read(tmp_path):
    def run(files, **flags):
        for name, text in files.items():
            data = text.encode()
            (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return formats.read_trace(tmp_path, selection=Selection(**flags))

    return run


PLAIN = each_pod(lambda _, values: wide({"cpu": values}))
FOLDERS = {
    "named by their files": PLAIN,
    "under a title of no meaning": each_pod(lambda _, values: wide({"Last": values})),
    "named by their columns": {f"{n}.csv.gz": wide({p: PODS[p]}) for n, p in enumerate(PODS)},
    "beside memory": each_pod(lambda _, values: wide({"cpu": values, "memory": "1Gi"})),
    "with containers": each_pod(lambda _, v: wide(dict.fromkeys(["app", "proxy"], times(v, 0.5)))),
    "a few seconds apart": PLAIN | {"api-0.csv": PLAIN["api-0.csv"].replace(":00,", ":07,")},
    "one for each day": {"b.csv": rows(wide(), 0, 3), "a.csv": rows(wide(), 3, 6)},
    "days that overlap": {"a.csv": rows(wide(), 0, 5), "b.csv": rows(wide(), 2, 6)},
    "range queries": {f"{pod}.json": reply(({}, values)) for pod, values in PODS.items()},
    "beside their total": PLAIN | {"total.csv": wide({"cpu": SUM})},
    "beside other files": PLAIN | {"README.txt": "Usage", ".a.csv": "", "plot.png": ""},
}


@pytest.mark.parametrize("files", FOLDERS.values(), ids=FOLDERS)
def test_a_folder_is_one_history(read, files):
    trace = read(files)
    assert trace.edges.tolist() == list(range(0, 2100, 300))
    assert dict(zip(trace.pods, trace.demand.T.tolist(), strict=True)) == MILLI


def test_flags_name_files_and_columns(read):
    files = PLAIN | {"db.csv": wide({"cpu": A}), "x.csv": wide({"cache": A})}
    assert read(files, drop=["db", "cache"]).pods == list(PODS)


@pytest.mark.parametrize("row", ["60,1x", "0,2"])
def test_a_fault_names_its_file(read, row):
    with pytest.raises(InputError, match=r"bad\.csv: line 3"):
        read(PLAIN | {"bad.csv": f"time,cpu\n0,1\n{row}\n"})


def test_a_folder_with_no_trace_is_refused(read):
    with pytest.raises(InputError, match=r"holds no \.csv"):
        read({"plot.png": ""})


@pytest.mark.parametrize(("limit", "size"), [("MAX_FILE_BYTES", 200), ("MAX_CELLS", 10)])
def test_the_limits_hold_for_all_files_together(read, monkeypatch, limit, size):
    monkeypatch.setattr(formats, limit, size)
    with pytest.raises(InputError, match="the limit of"):
        read(PLAIN)
