"""The paper's logarithmic quantizer."""

import numpy as np
from numpy.typing import NDArray


def log_quantize(values: NDArray[np.float64], level: float) -> NDArray[np.float64]:
    """Round each magnitude to a power of `exp(level)`; the error factor is under `exp(level/2)`."""
    with np.errstate(divide="ignore"):
        exponents = np.rint(np.log(np.abs(values)) / level)
    quantized: NDArray[np.float64] = np.sign(values) * np.exp(level * exponents)
    return quantized
