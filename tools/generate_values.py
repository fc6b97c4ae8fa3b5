"""Write the chart's values schema and its reference from the comments in values.yaml.

A mapping whose keys have comments is a closed section. Any other value is a setting.
"""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parents[1]
CHART = ROOT / "charts" / "coschedule"
_TYPES = {bool: "boolean", int: "integer", str: "string", list: "array", dict: "object"}
_MARK = "@schema "
# Not in values.yaml: a default would settle the parent's condition, and so overrule its tags.
_ENABLED = {
    "description": "For the `condition` of a chart that has this one as a dependency. "
    "This chart does not read it.",
    "type": "boolean",
}
_PAGE = """\
<!-- Generated from charts/coschedule/values.yaml by `make generate`. Do not edit. -->
# Chart values

Helm refuses a value that is not listed here, and names it.

| Value | Default | Meaning |
|---|---|---|
"""


def files() -> dict[Path, str]:
    schema = schema_of((CHART / "values.yaml").read_text())
    schema["properties"]["enabled"] = _ENABLED
    document = {"$schema": "http://json-schema.org/draft-07/schema#", **schema}
    return {
        CHART / "values.schema.json": json.dumps(document, indent=2) + "\n",
        ROOT / "docs/reference/values.md": _PAGE + "".join(_rows(schema, "")),
    }


def schema_of(text: str) -> dict[str, Any]:
    lines = text.splitlines()

    def section(node: yaml.MappingNode, defaults: dict[str, Any]) -> dict[str, Any]:
        properties = {}
        for key, value in node.value:
            above = (line.strip() for line in reversed(lines[: key.start_mark.line]))
            comments = [line[2:] for line in itertools.takewhile(_is_comment, above)][::-1]
            if comments:
                properties[key.value] = _setting(comments, defaults[key.value])
            elif isinstance(value, yaml.MappingNode) and not value.flow_style:
                properties[key.value] = section(value, defaults[key.value])
            else:
                raise ValueError(f"values.yaml: {key.value} has no comment")
        return {"type": "object", "additionalProperties": False, "properties": properties}

    return section(yaml.compose(text), yaml.safe_load(text))


def _is_comment(line: str) -> bool:
    return line.startswith("# ")


def _setting(comments: list[str], default: object) -> dict[str, Any]:
    description = " ".join(line for line in comments if not line.startswith(_MARK))
    schema = {"description": description, "type": _TYPES[type(default)], "default": default}
    for line in comments:
        if line.startswith(_MARK):
            schema |= yaml.safe_load(line.removeprefix(_MARK))
    return schema


def _rows(section: dict[str, Any], prefix: str) -> Iterator[str]:
    for name, schema in section["properties"].items():
        if "description" not in schema:
            yield from _rows(schema, f"{prefix}{name}.")
            continue
        meaning = schema["description"]
        if "enum" in schema:
            meaning += f" One of {', '.join(f'`{each}`' for each in schema['enum'])}."
        default = f"`{json.dumps(schema['default'])}`" if "default" in schema else "none"
        yield f"| `{prefix}{name}` | {default} | {meaning} |\n"


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
