from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coschedule.network import wire
from coschedule.network.wire import Kind, MalformedMessageError, Message

ARRAYS = (np.arange(3, dtype=np.uint8), np.eye(2, dtype=np.float32), np.arange(6.0).reshape(2, 3).T)
MESSAGE = Message(Kind.ROUND, sender=3, round=70_000, share=1250, arrays=ARRAYS)
SOUND = wire.encode(MESSAGE)


def test_a_message_survives_the_wire():
    heard = wire.decode(SOUND)
    assert (heard.kind, heard.sender, heard.round, heard.share) == (Kind.ROUND, 3, 70_000, 1250)
    for sent, received in zip(ARRAYS, heard.arrays, strict=True):
        np.testing.assert_array_equal(received, sent, strict=True)
    assert wire.size(MESSAGE) == len(SOUND)


MALFORMED = {
    "empty": b"",
    "another version": b"\x02" + SOUND[1:],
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
    start = draw(st.integers(0, len(SOUND)))
    patch = draw(st.binary(max_size=8))
    return SOUND[:start] + patch + SOUND[start + draw(st.sampled_from([0, len(patch), 999])) :]


@settings(max_examples=400, deadline=None)
@given(damaged() | st.binary(max_size=60))
def test_any_bytes_are_refused_or_are_exactly_one_finite_message(data):
    with suppress(MalformedMessageError):
        message = wire.decode(data)
        assert wire.encode(message) == data
        assert all(np.isfinite(array).all() for array in message.arrays)
