"""The specs of our own objects, each validated once for as long as a record holds it.

The largest take a good part of a second, and come again with every change of status.
"""

import hashlib
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import orjson
from pydantic import ValidationError

from coschedule.api.fields import Model, faults
from coschedule.api.spec import MAX_JOBS, CoScheduleSpec, Job
from coschedule.kube.protocol import Json
from coschedule.kube.turns import in_turns

JOBS_IN_A_TURN = 10
_FAULTS_KEPT = 1024


class _Key(NamedTuple):
    model: type[Model]
    uid: str
    digest: bytes


class Validated(NamedTuple):
    spec: Model | None
    fault: str | None = None


# kopf's thread uses these too. The worst that a race can do is to validate something twice.
_valid: WeakValueDictionary[_Key, Model] = WeakValueDictionary()
_faults: dict[_Key, str] = {}


def validated(raw: Json, model: type[Model]) -> Validated:
    spec = raw.get("spec") or {}
    key = _key(model, raw, spec)
    if known := _known(key):
        return known
    if jobs := _many_jobs(spec, model):
        spec = spec | {"jobs": [_job(raw, each) for each in jobs]}
    return _validate(key, model, spec)


async def validate_ahead(raw: Json, model: type[Model]) -> Validated | None:
    """Validates a long spec in turns. While the result is held, `validated` has nothing to do."""
    spec = raw.get("spec") or {}
    if not (jobs := _many_jobs(spec, model)):
        return None
    key = _key(model, raw, spec)
    if known := _known(key):
        return known
    done = [_job(raw, each) async for batch in in_turns(jobs, JOBS_IN_A_TURN) for each in batch]
    return _validate(key, model, spec | {"jobs": done})


def _many_jobs(spec: object, model: type[Model]) -> list[Any]:
    jobs = spec.get("jobs") if isinstance(spec, dict) and model is CoScheduleSpec else None
    return jobs if isinstance(jobs, list) and JOBS_IN_A_TURN < len(jobs) <= MAX_JOBS else []


def _job(raw: Json, job: object) -> object:
    """An edit leaves most jobs as they were. A faulty one stays raw, for the spec to report."""
    key = _key(Job, raw, job)
    return (_known(key) or _validate(key, Job, job)).spec or job


def _key(model: type[Model], raw: Json, content: object) -> _Key | None:
    """None for a manifest that was never applied, and for one with values that JSON lacks."""
    if not (uid := raw["metadata"].get("uid")):
        return None
    try:
        text = orjson.dumps(content, option=orjson.OPT_PASSTHROUGH_DATETIME)
    except TypeError:
        return None
    return _Key(model, str(uid), hashlib.blake2b(text, digest_size=16).digest())


def _known(key: _Key | None) -> Validated | None:
    if key is None:
        return None
    spec, fault = _valid.get(key), _faults.get(key)
    return Validated(spec, fault) if spec or fault else None


def _validate(key: _Key | None, model: type[Model], content: object) -> Validated:
    try:
        spec = model.model_validate(content)
    except ValidationError as error:
        fault = faults(error, "spec")
        if len(_faults) >= _FAULTS_KEPT:
            _faults.clear()
        if key:
            _faults[key] = fault
        return Validated(None, fault)
    if key:
        _valid[key] = spec
    return Validated(spec)
