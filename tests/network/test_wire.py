from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coschedule.network import wire
from coschedule.network.quote import Quote
from coschedule.network.wire import Kind, MalformedMessageError, Message

ARRAYS = (np.arange(3, dtype=np.uint8), np.eye(2, dtype=np.float32), np.arange(6.0).reshape(2, 3).T)
MESSAGE = Message(Kind.ROUND, sender=3, round=70_000, share=1250, arrays=ARRAYS)
SOUND = wire.encode(MESSAGE)
QUOTE = Quote(price=200 << 20, held=-5, share=10, wish=70, least=10, most=900)


def quoted(**changes):
    return wire.encode(replace(MESSAGE, quote=QUOTE._replace(**changes)))


QUOTED = quoted()


def test_a_quote_survives_the_wire_and_only_it_needs_version_2():
    assert wire.decode(QUOTED).quote == QUOTE
    assert wire.size(wire.decode(QUOTED)) == len(QUOTED)
    assert (SOUND[0], QUOTED[0], wire.decode(SOUND).quote) == (1, 2, None)


def test_a_message_survives_the_wire():
    heard = wire.decode(SOUND)
    assert (heard.kind, heard.sender, heard.round, heard.share) == (Kind.ROUND, 3, 70_000, 1250)
    for sent, received in zip(ARRAYS, heard.arrays, strict=True):
        np.testing.assert_array_equal(received, sent, strict=True)
    assert wire.size(MESSAGE) == len(SOUND)


MALFORMED = {
    "empty": b"",
    "another version": b"\x03" + QUOTED[1:],
    "no quote": b"\x02" + SOUND[1:],
    "no price": quoted(price=0),
    "crossed bounds": quoted(least=901),
    "unknown kind": b"\x01\x63" + SOUND[2:],
    "cut short": SOUND[:-1],
    "trailing byte": SOUND + b"\0",
    "a shape that claims exabytes": SOUND[:16] + b"\x01\x02\x02" + b"\xff" * 8,
    "not a number": wire.encode(Message(Kind.ROUND, 0, arrays=(np.array([np.nan]),))),
}


@pytest.mark.parametrize("data", MALFORMED.values(), ids=MALFORMED)
def test_malformed_bytes_are_refused(data):
    with pytest.raises(MalformedMessageError):
        wire.decode(data)


@st.composite
def damaged(draw):
    sound = draw(st.sampled_from([SOUND, QUOTED]))
    start = draw(st.integers(0, len(sound)))
    patch = draw(st.binary(max_size=8))
    return sound[:start] + patch + sound[start + draw(st.sampled_from([0, len(patch), 999])) :]


@settings(max_examples=400, deadline=None)
@given(damaged() | st.binary(max_size=60))
def test_any_bytes_are_refused_or_are_exactly_one_finite_message(data):
    with suppress(MalformedMessageError):
        message = wire.decode(data)
        assert wire.encode(message) == data
        assert all(np.isfinite(array).all() for array in message.arrays)
