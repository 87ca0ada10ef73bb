"""The numbers that gauges and archives write in place of a missing value."""

import numpy as np

from .typing import Floats, Mask

_NINES = [10**digits - last for digits in range(2, 8) for last in (1, 0.1, 0.01, 0.001, 0.0001)]
_CODES = np.sort([*_NINES, *np.negative(_NINES), -9.9, -9.99, -9.999, -32768, -32767, 32767, 65535])
"""Such as -99, 999.9 and -9999.99, and the ends of 16 bits."""
_HUGE = 1e19
"""Anything from here on is one too, such as CMIP's 1e20 and netCDF's default of 9.97e36."""


def is_fill_value(values: Floats) -> Mask:
    """Whether each is a usual code, in single precision. It may still be an ordinary value."""
    above = np.searchsorted(_CODES, values).clip(1, len(_CODES) - 1)
    nearest = np.minimum(np.abs(values - _CODES[above]), np.abs(values - _CODES[above - 1]))
    # 1000 is within rounding of 999.9999, but is none.
    is_near = (nearest < 1e-7 * np.abs(values)) & (values != np.round(values, -1))
    is_code: Mask = is_near | (np.abs(values) >= _HUGE)
    return is_code
