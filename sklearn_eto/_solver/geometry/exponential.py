"""An exponential that the compiler can vectorise.

Without AVX-512, NumPy takes float64 exponentials one at a time, and they are then most of the
cost of a Gaussian kernel.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._utils.jit import compiled
from ..._utils.typing import Floats


def _loop_for(real: Any, integer: Any, n_terms: int) -> Callable[[Floats, float], None]:
    """Make the loop for one precision.

    It splits ``exp(x)`` into ``2ᵏ exp(r)`` with ``|r| ≤ 0.35``. The bits of the power of two are
    written directly, and ``n_terms`` of Taylor's series give ``exp(r)`` to that precision.
    """
    series = tuple(real(1 / math.factorial(power)) for power in range(n_terms))
    n_bits, bias = np.finfo(real).nmant, np.finfo(real).maxexp - 1
    # Adding 2 ** n_bits moves a whole number into the lowest bits of the mantissa.
    offset, log_2 = real(2**n_bits + bias), real(math.log(2))

    @compiled(reorder=True)
    def loop(values: Floats, floor: float) -> None:
        for i in range(len(values)):
            x = values[i] if values[i] > real(floor) else real(floor)
            k = np.rint(x * (real(1) / log_2))
            r = x - k * log_2
            total = series[-2] + series[-1] * r
            for power in range(n_terms - 4, -1, -2):
                total = total * (r * r) + (series[power] + series[power + 1] * r)
            values[i] = total * integer(real(k + offset).view(integer) << n_bits).view(real)

    return loop


_LOOPS = {4: _loop_for(np.float32, np.int32, 8), 8: _loop_for(np.float64, np.int64, 12)}
"""The loop for each precision, by the number of bytes in a value."""


def exponentiate(values: Floats, floor: float) -> None:
    """Overwrite a contiguous array with ``exp(max(values, floor))``.

    The caller must make sure that no result overflows or is subnormal. Nothing is checked, and such
    a result would come out as an arbitrary number.
    """
    _LOOPS[values.itemsize](values.reshape(-1), floor)
