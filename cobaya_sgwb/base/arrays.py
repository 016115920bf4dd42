"""Array types."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
OmegaFunction: TypeAlias = Callable[[Array], Array]
"""Frequencies [Hz] -> h²Ω."""


def log_grid(low: float, high: float, per_decade: float) -> Array:
    """Log-spaced values from `low` to `high`, both included."""
    return np.geomspace(low, high, max(2, int(np.ceil(per_decade * np.log10(high / low))) + 1))
