"""Reconstruct a stochastic gravitational-wave background from LISA data.

An independent implementation of Flauger et al., arXiv:2009.11845, for the Cobaya sampler.
"""

import lazy_loader

__version__ = "0.1.0"

# The names in __init__.pyi load on first use: `--help` should not wait for SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
