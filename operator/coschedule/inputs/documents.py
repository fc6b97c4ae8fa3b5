"""YAML or JSON text as a list of documents, within limits of nesting and alias expansion."""

import contextlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import yaml

from coschedule.errors import InputError

MAX_DEPTH = 100
MAX_ALIASED_VALUES = 5_000_000
MAX_ALIASED_CHARACTERS = 100_000_000

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
_SPACE = re.compile(r"\s*")
_EXPONENT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)[eE][-+]?[0-9]{1,2}$")
_SHORT_BOOLEAN = re.compile(r"[ \[,]([yYnN]) *(?:$|[,\]}]| #)", re.MULTILINE)
_TIMESTAMP = "tag:yaml.org,2002:timestamp"


@dataclass(frozen=True, slots=True)
class Repeat:
    """A key that a mapping has twice."""

    key: str
    line: int
    values: tuple[str, ...]
    """Those of the two that are scalars."""


_KeyCheck = Callable[[Any, Repeat], None] | Literal[False]


class _Loader(yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader):  # type: ignore[misc]
    """Reads scalars as Kubernetes does."""


# These stay text, and a number with an exponent needs no point or sign.
for _tag in _TIMESTAMP, "tag:yaml.org,2002:value":
    _Loader.add_constructor(_tag, _Loader.construct_yaml_str)
_Loader.add_implicit_resolver("tag:yaml.org,2002:float", _EXPONENT, list("-+.0123456789"))


class _RepeatLoader(_Loader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.repeats: list[Repeat] = []

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen: dict[str, yaml.Node] = {}
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    both = seen[key.value], value
                    values = tuple(n.value for n in both if isinstance(n, yaml.ScalarNode))
                    self.repeats.append(Repeat(key.value, key.start_mark.line + 1, values))
                seen[key.value] = value
        return super().construct_mapping(node, deep)


def parse_documents(text: str, name: str, *, unique_keys: _KeyCheck) -> list[Any]:
    """The last of two equal keys holds. In YAML, `unique_keys` is told, with their document."""
    looks_like_json = re.match(r'\s*+(\[\s*+)?\{\s*+"', text)
    try:
        if looks_like_json:
            try:
                return _json_documents(text)
            except json.JSONDecodeError as error:
                try:
                    return _yaml_documents(text, unique_keys)
                except yaml.YAMLError:
                    raise InputError(f"{name}: line {error.lineno}: {error.msg}") from error
        return _yaml_documents(text, unique_keys)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        cause = ", ".join(filter(None, (error.context, error.problem)))
        if "maximum nesting depth" in cause:  # libyaml's scanner reads ahead of our own count.
            cause = _TOO_DEEP
        elif error.problem_mark and "\t" in "".join(
            text.split("\n")[error.problem_mark.line :][:1]
        ):
            cause += "; YAML is indented with spaces, not tabs"
        raise InputError(f"{name}: {line}{cause}") from error
    except RecursionError as error:
        raise InputError(f"{name}: {_TOO_DEEP}") from error
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, TypeError, KeyError, IndexError, AttributeError) as error:
        # PyYAML lets the errors of `int()` and the like through, as in `!!int x`.
        raise InputError(f"{name}: not valid YAML: {' '.join(str(error).split())[:200]}") from error


def unquoted_boolean(text: str) -> int | None:
    """The line of the first `y` or `n` value, which is text here and a boolean to kubectl."""
    if starts := {each.start(1) for each in _SHORT_BOOLEAN.finditer(text)}:
        with contextlib.suppress(yaml.YAMLError):
            for event in yaml.parse(text, _Loader):
                mark = event.start_mark
                if isinstance(event, yaml.ScalarEvent) and mark and mark.index in starts:
                    return mark.line + 1
    return None


def _json_documents(text: str) -> list[Any]:
    """Several may follow each other, as when the output of two commands is joined."""
    documents, position, decoder = [], 0, json.JSONDecoder()
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        document, position = decoder.raw_decode(text, space.end())
        documents.append(document)
    level = documents
    for _ in range(MAX_DEPTH + 1):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
        ]
    if level:
        raise RecursionError
    return documents


def _yaml_documents(text: str, check: _KeyCheck) -> list[Any]:
    _check_size(text)
    documents, loader = [], _RepeatLoader(text)
    while loader.check_data():
        documents.append(loader.get_data())
        if check:
            for repeat in loader.repeats:
                check(documents[-1], repeat)
        loader.repeats.clear()
    return documents


def _check_size(text: str) -> None:
    """From the parser's events, before anything is built: libyaml's composer has no limit."""
    sizes: dict[str | None, tuple[int, int]] = {}
    open_nodes: list[tuple[str | None, int, int]] = []
    values = characters = aliased = aliased_characters = 0
    for event in yaml.parse(text, _Loader):
        problem = None
        if isinstance(event, yaml.ScalarEvent):
            values, characters = values + 1, characters + len(event.value)
            sizes[event.anchor] = 1, len(event.value)
        elif isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, values, characters))
            values += 1
            if len(open_nodes) > MAX_DEPTH:
                problem = _TOO_DEEP
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before, characters_before = open_nodes.pop()
            sizes[anchor] = values - values_before, characters - characters_before
        elif isinstance(event, yaml.AliasEvent):
            size, length = sizes.get(event.anchor, (1, 0))
            values, aliased = values + size, aliased + size
            characters, aliased_characters = characters + length, aliased_characters + length
            if any(anchor == event.anchor for anchor, *_ in open_nodes):
                problem = f"alias *{event.anchor} is inside its own anchor"
            elif aliased > MAX_ALIASED_VALUES:
                problem = f"aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values"
            elif aliased_characters > MAX_ALIASED_CHARACTERS:
                limit = f"{MAX_ALIASED_CHARACTERS:,} characters"
                problem = f"aliases expand to more than the limit of {limit}"
        if problem:
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)  # type: ignore[arg-type]
