"""The chart as the workflow packages it for a tag."""

import subprocess

import pytest
import yaml

from coschedule import __version__
from tests.chart.rendering import ROOT, helm, of_kind

pytestmark = [pytest.mark.slow, pytest.mark.needs("helm")]

REPOSITORY = "localhost:5000/owner/coschedule"


def package(version, folder):
    command = ROOT / ".github/package-chart", REPOSITORY, version, folder
    return subprocess.run(command, capture_output=True, text=True)


def test_operator_sensor_and_workers_run_the_published_image(tmp_path):
    assert package(__version__, tmp_path).returncode == 0
    chart = tmp_path / f"coschedule-{__version__}.tgz"
    values = {"sensor": {"enabled": True}}
    text = helm("template", chart, "--kube-version=1.34.0", values=values).stdout
    objects = list(filter(None, yaml.safe_load_all(text)))
    sensor, operator = (
        of_kind(objects, kind)[0]["spec"]["template"]["spec"]["containers"][0]
        for kind in ("DaemonSet", "Deployment")
    )
    (workers,) = (e["value"] for e in operator["env"] if e["name"] == "COSCHEDULE_WORKER_IMAGE")
    assert {sensor["image"], operator["image"], workers} == {f"{REPOSITORY}:{__version__}"}


def test_a_tag_that_is_not_the_version_is_refused(tmp_path):
    refused = package(f"{__version__}1", tmp_path)
    assert (refused.returncode, "is not the appVersion" in refused.stderr) == (1, True)
    assert not list(tmp_path.iterdir())
