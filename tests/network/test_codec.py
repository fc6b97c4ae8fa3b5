import numpy as np
import pytest

from coschedule.network.codec import ExactCodec, LogCodec, UniformCodec
from coschedule.network.quantizer import log_quantize

ROWS = np.array([[1.0, -0.3, 0.0, 0.11, -0.9], [0.0] * 5, [4e80, -2e80, 1e80, 0.0, 3e80]])


@pytest.mark.parametrize(("level", "bits", "length"), [(0.5, 4, 7), (1 / 16, 8, 9), (0.01, 16, 14)])
def test_the_log_codec_is_the_papers_quantizer_in_few_bytes(level, bits, length):
    codec = LogCodec(level, bits)
    coded = codec.encode(ROWS)
    assert coded.shape == (3, length)
    np.testing.assert_allclose(codec.decode(coded, 5), log_quantize(ROWS, level), rtol=1e-12)


def test_what_is_too_small_for_one_difference_goes_in_a_later_one():
    codec, value, copy = LogCodec(), np.array([[1.0, -1e-6]]), np.zeros((1, 2))
    assert codec.decode(codec.encode(value), 2)[0, 1] == 0
    for _ in range(20):
        copy += codec.decode(codec.encode(value - copy), 2)
    np.testing.assert_allclose(copy, value, rtol=1e-9)


@pytest.mark.parametrize("codec", [LogCodec(), UniformCodec(0.1), ExactCodec()], ids=repr)
def test_any_bytes_decode_to_finite_numbers(codec):
    length = codec.encode(ROWS).shape[1]
    noise = np.random.default_rng(0).integers(0, 256, (5000, length), dtype=np.uint8)
    assert np.isfinite(codec.decode(noise, 5)).all()
