"""`plan -f`, on files as people save them."""

import codecs
import copy
import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from coschedule.cli.main import app
from coschedule.errors import InputError
from tests.manifests import capacity, job, limit_range, node, node_usage, pod, pod_usage, schedule
from tests.preview.builders import workload

OBJECTS = [node(), pod("x", "900m"), pod("y", "300m"), schedule()]
CLEAN = yaml.safe_dump_all(OBJECTS)
AS_LIST = {"apiVersion": "v1", "kind": "List", "items": OBJECTS}


def run(*arguments, **options):
    return CliRunner().invoke(
        app, ["plan", *map(str, arguments)], catch_exceptions=False, **options
    )


def planned(tmp_path, content, *arguments):
    path = tmp_path / "cluster.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return json.loads(run("-f", path, "-o", "json", *arguments).stdout)["schedules"]


def limits(schedules):
    return {each["name"]: each["limitMillicores"] for each in schedules[0]["pods"]}


def test_the_json_contract(tmp_path):
    (only,) = planned(tmp_path, CLEAN, "--trace")
    sums = [only[f"{key}Millicores"] for key in ("total", "allocated", "unplaced")]
    assert (only["namespace"], only["name"], sums, only["skipped"]) == (
        "shop",
        "search",
        [1000, 1000, 0],
        [],
    )
    assert only["cost"] == only["optimalCost"] == pytest.approx(2 * 0.1**2 / 16)
    assert only["equalSplitCost"] == pytest.approx((0.4**2 + 0.2**2) / 16)
    assert only["pods"][0].items() >= {
        "name": "x", "container": "main", "node": "a", "demandMillicores": 900,
        "currentMillicores": 500, "limitMillicores": 800, "requestMillicores": 10, "boundBy": None,
    }.items()  # fmt: skip
    assert (only["trace"][0], only["trace"][-1]) == ([500, 500], [800, 200])
    assert only["rounds"] >= 1


FORMS = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "joined files with marks": CLEAN.replace("---", "\ufeff---"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 BE without a mark": CLEAN.encode("utf-16-be"),
    "PowerShell": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "empty documents and comments": f"---\n# nothing\n---\n{CLEAN}---\n",
    "other kinds": CLEAN + "---\n{apiVersion: longhorn.io/v1, kind: Node}\n---\n{kind: Service}",
    "a key twice in another kind": CLEAN + "---\n{kind: ConfigMap, data: {a: b, a: b}}",
    "a label twice": CLEAN.replace("    app: web\n", "    app: db\n    app: web\n", 1),
    "a faulty pod that no job selects": yaml.safe_dump_all(
        [*OBJECTS, pod("z", limit="1K", app="db")]
    ),
    "List": yaml.safe_dump(AS_LIST),
    "JSON with tabs": json.dumps(AS_LIST, indent="\t"),
    "joined JSON": "\n".join(map(json.dumps, OBJECTS)),
    "typed lists": yaml.safe_dump_all(
        {"kind": f"{each['kind']}List", "items": [{**each, "kind": None}]} for each in OBJECTS
    ),
    "unquoted times and numbers": CLEAN.replace("'1'", "1.0").replace(
        "  name: x", "  name: x\n  creationTimestamp: 2026-01-01T00:00:00Z"
    ),
    "no nodes": yaml.safe_dump_all(
        [pod("x", "900m", on=None), pod("y", "300m", on=None), schedule()]
    ),
    "a later copy": yaml.safe_dump_all([schedule("5"), *OBJECTS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(tmp_path, form):
    assert limits(planned(tmp_path, FORMS[form])) == {"x": 800, "y": 200}


def test_folders_and_standard_input(tmp_path):
    (tmp_path / "pods").mkdir()
    (tmp_path / "pods" / "all.yml").write_text(yaml.safe_dump_all(OBJECTS[:3]))
    (tmp_path / "notes.txt").write_text("not: [a manifest")
    result = run("-f", tmp_path, "-f", "-", "-o", "json", input=json.dumps(OBJECTS[3]))
    assert limits(json.loads(result.stdout)["schedules"]) == {"x": 800, "y": 200}


def test_a_kustomize_folder_is_planned_without_its_patches_and_with_advice(tmp_path):
    scaler = beside("HorizontalPodAutoscaler", "autoscaling/v2", {"minReplicas": 5})
    patches = {"patches": [{"path": "size.yaml"}], "patchesStrategicMerge": ["scale.yaml"]}
    files = {
        "base/all.yaml": [schedule(), workload(replicas=2)],
        "prod/kustomization.yaml": [{"resources": ["../base"]} | patches],
        "prod/size.yaml": [workload()],
        "prod/scale.yaml": [scaler],
    }
    for name, documents in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(yaml.safe_dump_all(documents))
    result = run("-f", tmp_path, "-o", "json")
    assert limits(json.loads(result.stdout)["schedules"]) == {"web-0": 500, "web-1": 500}
    assert f"kubectl kustomize {tmp_path / 'prod'} | coschedule plan -f -" in result.stderr


BOMB = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))
REFUSED = {
    "CoSchedule search: spec.jobs[0].max: '2 cores'": [schedule("1", job(max="2 cores"))],
    "NodeCapacity pool: spec.maxUtilization": [capacity(maxUtilization=95)],
    "Pod z: spec.containers[0].resources.limits.cpu: '1K'": [pod("z", limit="1K")],
    "Pod z: metadata.labels.app": [pod("z", app=1)],
    "Node b: status.allocatable.cpu: required": [node("b", cpu=None)],
    "apiVersion: must be coschedule.dev/v1alpha1": [schedule() | {"apiVersion": "v1"}],
    "'Coschedule' is not CoSchedule": [schedule() | {"kind": "Coschedule"}],
    "no CoSchedule was found": "",
    "expected a Kubernetes object": "NAME READY\nweb 1/1",
    "line 3: 'kind' is given twice": "kind: Pod\nspec: {}\nkind: Node",
    "'totalCPU' is given twice": CLEAN.replace("  totalCPU:", "  totalCPU: 2\n  totalCPU:"),
    "spaces, not tabs": "spec:\n\tjobs: []",
    "line 2: Expecting": '{"kind": "Pod",\n "spec": }}',
    "byte 0xe9 is not valid UTF-8": b"# caf\xe9\n",
    "deeper than the limit of 100": "[" * 10**5,
    "nested deeper than the limit": '{"a":' * 10**5,
    "aliases expand to more than": BOMB,
    "limit of 100,000,000 characters": f"a: &s {'x' * 10**5}\nb: [{'*s,' * 1001}]",
    "inside its own anchor": "&a {kind: List, items: [*a]}",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, cause):
    content = REFUSED[cause]
    if isinstance(content, list):
        content = yaml.safe_dump_all(OBJECTS + content)
    with pytest.raises(InputError) as refusal:
        planned(tmp_path, content)
    assert "cluster.yaml" in str(refusal.value)
    assert cause in str(refusal.value)


def test_the_table_explains_and_keeps_names_as_text(tmp_path):
    path = tmp_path / "cluster.yaml"
    path.write_text(
        yaml.safe_dump_all([*OBJECTS, pod("[red]\x1b[2J", limit=None), limit_range(max="700m")])
    )
    table = run("-f", path).stdout
    assert "x web a 900m annotation 500m 700m +200m 10m LimitRange" in " ".join(table.split())
    assert r"[red]\x1b[2J" in table


def test_a_plan_with_no_pods_hints_at_the_cause():
    other = pod("x", meta={"namespace": "default"})
    result = run("-f", "-", input=yaml.safe_dump_all([schedule(), other]))
    assert "no pod matches" in result.stdout
    assert "the pods are in default; -n sets" in result.stderr


def test_null_fields_are_left_out_and_a_recommendation_shows_its_nodes():
    recommending = schedule("1", job(min=None), mode="Recommend", solver=None)
    text = run("-f", "-", input=yaml.safe_dump_all([*OBJECTS[:3], recommending])).stdout
    assert text.splitlines()[-1].split()[:4] == ["a", "16000m", "12000m", "1000m"]


def test_bad_input_exits_two_and_planning_imports_no_client(tmp_path):
    (tmp_path / "good.yaml").write_text(CLEAN)
    command = [sys.executable, "-X", "importtime", "-m", "coschedule", "plan", "-f"]
    good = subprocess.run([*command, tmp_path / "good.yaml"], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in good.stderr.splitlines()}
    assert (good.returncode, "numpy" in imported) == (0, True)
    assert not imported & {"kopf", "aiohttp", "coschedule.kube.client.rest"}
    bad = subprocess.run([*command, tmp_path / "absent.yaml"], capture_output=True, text=True)
    assert (bad.returncode, bad.stdout) == (2, "")
    assert "absent.yaml: No such file" in bad.stderr
    assert "Traceback" not in bad.stderr


STATUS = {
    "phase": "Running",
    "conditions": [{"type": "PodResizePending", "reason": "Deferred", "observedGeneration": 1}],
    "containerStatuses": [
        {"name": "main", "state": {"running": {}}, "resources": {"limits": {"cpu": "400m"}}}
    ],
}
RICH = [
    *[
        node(),
        pod("x", "900m", status=STATUS),
        pod("y"),
        pod_usage("y", "1m"),
        node_usage("a", "1"),
    ],
    *[limit_range(max="2", min="10m", maxLimitRequestRatio="90"), capacity(cpu="4", reserved="1")],
    schedule("1", job(min="20m", max="2", weight=2, requests="Follow"), solver={"maxRounds": 5}),
]


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


ODD = [
    None,
    True,
    0,
    -1,
    1.5,
    1e300,
    10**30,
    "",
    "x",
    "0",
    "1n",
    "1e9",
    [],
    [None],
    [{}],
    {},
    {"x": {}},
]


@settings(max_examples=300, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(list(places(RICH))[1:]), st.sampled_from(ODD))
def test_fuzzed_fields_give_a_balanced_plan_or_a_message(tmp_path, path, value):
    objects = parent = copy.deepcopy(RICH)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    try:
        (only,) = planned(tmp_path, json.dumps(objects))
    except InputError:
        return
    assert only["allocatedMillicores"] + only["unplacedMillicores"] == only["totalMillicores"]


@settings(max_examples=200, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.binary() | st.text("-:{}[]&*!|>'\"\n\t ?<kind,Pod0x").map(str.encode))
def test_fuzzed_bytes_give_a_message(tmp_path, content):
    with pytest.raises(InputError, match=r"cluster\.yaml"):
        planned(tmp_path, content)


def test_the_worked_example_says_why_in_the_words_of_the_docs():
    root = Path(__file__).parents[2]
    example, page = root / "examples/offline/measured.yaml", (root / "docs/demand.md").read_text()
    (only,) = json.loads(run("-f", example, "-o", "json").stdout)["schedules"]
    assert [(p["usageMillicores"], p["homeMillicores"]) for p in only["pods"]] == [
        (usage, 600) for usage in (600, 310, 100)
    ]
    table = run("-f", example).stdout
    for each in only["pods"]:
        assert each["why"] in table
        assert f"{each['limitMillicores']}m  ...  {each['why']}" in page


def beside(kind, version, spec):
    metadata = {"name": "other", "namespace": "shop"}
    return {"apiVersion": version, "kind": kind, "metadata": metadata, "spec": spec}


def test_a_quota_in_the_files_bounds_the_plan(tmp_path):
    quota = beside("ResourceQuota", "v1", {"hard": {"limits.cpu": 1, "pods": "10"}})
    objects = [*OBJECTS[:3], schedule("2"), quota]
    assert sum(limits(planned(tmp_path, yaml.safe_dump_all(objects))).values()) == 1000


def test_an_hpa_in_the_files_keeps_guaranteed_pods_as_they_are(tmp_path):
    scaled = pod("x", "900m", request=None, memory="1Gi")
    target = {"kind": "StatefulSet", "name": "web"}
    scaled["metadata"]["ownerReferences"] = [target | {"controller": True}]
    hpa = beside("HorizontalPodAutoscaler", "autoscaling/v2", {"scaleTargetRef": target})
    (found,) = planned(tmp_path, yaml.safe_dump_all([node(), scaled, schedule(), hpa]))
    assert [each["reason"] for each in found["skipped"]] == ["Autoscaled"]
