"""The product takes only models from the `kubernetes` package, and only where it needs them."""

import ast
import subprocess
import sys
from pathlib import Path

import kubernetes
import pytest
from kubernetes.client.models import V1CustomResourceDefinition

import coschedule
from coschedule.api.bodies import body_of
from coschedule.api.crd import definitions
from coschedule.preview.models import RELEASE


def imported_names(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{each.name}" for each in node.names)


def test_neither_its_client_nor_its_login_is_imported():
    files = Path(coschedule.__file__).parent.rglob("*.py")
    names = (name.split(".") for file in files for name in imported_names(file))
    taken = {".".join(name[:3]) for name in names if name[0] == "kubernetes"}
    assert taken == {"kubernetes.client.models"}


@pytest.mark.parametrize("module", ["cli.main", "sensor.server", "training.pod", "training.worker"])
def test_the_help_the_sensor_and_the_worker_do_not_load_it(module):
    code = f"import sys, coschedule.{module}; print('kubernetes' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_notes_name_the_release_of_the_installed_models():
    assert f"1.{kubernetes.__version__.partition('.')[0]}" == RELEASE


def test_the_schemas_of_our_kinds_have_only_keywords_that_kubernetes_knows():
    for each in definitions():
        assert body_of(V1CustomResourceDefinition.model_validate(each)) == each
