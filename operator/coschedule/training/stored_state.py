"""A method's state between two stages, as entries of a checkpoint's header and named arrays."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from coschedule.learning.leaderless import Position
from coschedule.learning.methods import State
from coschedule.learning.metric import Metric
from coschedule.learning.pacing import Pacing
from coschedule.learning.reading import Reading
from coschedule.learning.stages import Standing
from coschedule.learning.tracking import Tracking

_Header = dict[str, Any]
_Arrays = dict[str, Any]

_STANDING_ARRAYS = ("model", "best", "basis")
_POSITION_ARRAYS = ("stiffest", "best")
_POSITION_FIGURES = (
    *("first_loss", "loss", "disagreement", "only_mix", "outcome", "advice"),
    *("refusals", "refused_gap", "earlier_rules"),
)
_BEFORE_VERSION_3 = {"earlier_rules": True}


def pack_state(state: State) -> tuple[_Header, _Arrays]:
    if isinstance(state, Position):
        return _pack_position(state)
    figures = dict(vars(state))
    arrays = {name: figures.pop(name) for name in _STANDING_ARRAYS}
    return {"standing": figures}, arrays


def unpack_state(header: _Header, arrays: Mapping[str, Any]) -> State:
    if "position" in header:
        return _unpack_position(_BEFORE_VERSION_3 | header["position"], arrays)
    figures: _Header = _BEFORE_VERSION_3 | header["standing"]
    return Standing(**figures, **{name: arrays[name] for name in _STANDING_ARRAYS})


def _pack_position(position: Position) -> tuple[_Header, _Arrays]:
    # Links that share a copy must share it again, or a round would code it once for each.
    copies = {id(copy): copy for copy in (*position.sent.values(), *position.heard.values())}
    names = {key: f"copy{place}" for place, key in enumerate(copies)}
    figures = {name: getattr(position, name) for name in _POSITION_FIGURES} | {
        "reading": asdict(position.reading),
        "pacing": asdict(position.pacing),
        "sent": {peer: names[id(copy)] for peer, copy in position.sent.items()},
        "heard": {peer: names[id(copy)] for peer, copy in position.heard.items()},
    }
    arrays = {name: getattr(position, name) for name in _POSITION_ARRAYS}
    arrays |= vars(position.metric) | vars(position.state)
    return {"position": figures}, arrays | {names[key]: copy for key, copy in copies.items()}


def _unpack_position(figures: _Header, arrays: Mapping[str, Any]) -> Position:
    copies = {name: arrays[name] for side in ("sent", "heard") for name in figures[side].values()}
    return Position(
        metric=Metric(arrays["scale"], arrays["basis"], arrays["stretch"]),
        state=Tracking(arrays["model"], arrays["tracker"], arrays["gradient"], arrays["previous"]),
        sent={int(peer): copies[name] for peer, name in figures["sent"].items()},
        heard={int(peer): copies[name] for peer, name in figures["heard"].items()},
        reading=Reading(**figures["reading"]),
        pacing=Pacing(**figures["pacing"]),
        **{name: arrays[name] for name in _POSITION_ARRAYS},
        **{name: figures[name] for name in _POSITION_FIGURES if name in figures},
    )
