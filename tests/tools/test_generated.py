"""No generated file differs from what its generator writes now."""

import importlib
from pathlib import Path

import pytest

from tools.generate_values import schema_of

ROOT = Path(__file__).parents[2]
NEED_HELM = {"generate_manifests"}
WITH_HELM = [pytest.mark.slow, pytest.mark.needs("helm")]
GENERATORS = [
    pytest.param(path.stem, marks=WITH_HELM * (path.stem in NEED_HELM))
    for path in sorted(ROOT.glob("tools/generate_*.py"))
]


@pytest.mark.parametrize("generator", GENERATORS)
def test_nothing_has_drifted(generator):
    files = importlib.import_module(f"tools.{generator}").files()
    assert files
    for path, text in files.items():
        assert path.read_text() == text, f"{path.relative_to(ROOT)} is stale: run `make generate`"


def test_a_section_is_closed_and_a_commented_mapping_is_open():
    text = "log:\n  # How much.\n  # @schema {minimum: 1}\n  level: 2\n# Any.\nlabels:\n  a: b\n"
    log, labels = schema_of(text)["properties"].values()
    level = {"description": "How much.", "type": "integer", "default": 2, "minimum": 1}
    assert log == {"type": "object", "additionalProperties": False, "properties": {"level": level}}
    assert labels == {"description": "Any.", "type": "object", "default": {"a": "b"}}


def test_a_value_with_no_description_is_refused():
    with pytest.raises(ValueError, match="level has no comment"):
        schema_of("log:\n  level: 2\n")
