"""The astrophysical backgrounds of pulsar timing and of ground-based detectors.

Each is a power law within its own band only, so neither is in the catalogue of LISA's models.
"""

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import YEAR, omega_per_strain
from cobaya_sgwb.base.parameters import Normal, Parameter, Uniform
from cobaya_sgwb.spectra.model import Value, define

LVK_PIVOT = 25.0  # Hz


@define(
    Parameter(
        "log10_A_smbhb",
        -14.6,
        Uniform(-18, -11),
        r"\log_{10} A_\mathrm{BHB}",
        "log10 of the characteristic strain at 1/yr",
        valid=(-30, -5),
        is_amplitude=True,
        power=2,
    ),
    Parameter(
        "gamma_smbhb",
        13 / 3,
        Uniform(0, 7),
        r"\gamma_\mathrm{BHB}",
        "minus the slope of the timing residuals' power",
        valid=(-10, 20),
        free=False,
    ),
    source="the power law of the pulsar timing arrays, as in ceffyl",
    valid_hz=(1e-10, 1e-6),
)
def supermassive_binaries(f: Array, *, log10_A_smbhb: Value, gamma_smbhb: Value) -> Array:
    """Supermassive black hole binaries: eq. (11.5) of the method."""
    strain = 10**log10_A_smbhb * (f * YEAR) ** ((3 - gamma_smbhb) / 2)
    return omega_per_strain(f) * strain**2 / (2 * f)


@define(
    Parameter(
        "log10_mergers",
        -9.38,
        Normal(-9.38, 0.21),
        r"\log_{10} h^2\Omega_\mathrm{CBC}",
        "log10 h²Ω at 25 Hz",
        valid=(-30, 0),
        is_amplitude=True,
    ),
    source="LVK, arXiv:2508.20721: Ω = 0.9 (+1.1 −0.5) × 10⁻⁹ at 90%, taken with h = 0.679",
)
def merging_binaries(f: Array, *, log10_mergers: Value) -> Array:
    """Black hole and neutron star binaries in LVK's band: eq. (11.6) of the method."""
    return 10**log10_mergers * (f / LVK_PIVOT) ** (2 / 3)
