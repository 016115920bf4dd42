"""What the codes for phase transitions call their results, and how those differ from ours.

The names were checked against BSMPT 3, TransitionListener 2.1, ELENA and TransitionSolver.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.tables.cells import is_missing, to_number
from cobaya_sgwb.spectra.model import Model
from cobaya_sgwb.spectra.sources.cosmology import degrees_of_freedom
from cobaya_sgwb.spectra.sources.phase_transitions import BETA, SPACING, bubble_spacing

_PERCOLATION, _NUCLEATION = "p(erc(olation)?)?", "n(uc(l(eation)?)?)?"
_REHEATING = "(reh(eat(ing|ed)?)?|rh|redshift)"
_WHEN = f"(t?(star|{_PERCOLATION}|{_NUCLEATION}))?"


def _temperature(when: str) -> str:
    return rf"t(emp(erature)?)?{when}(sm)?\d*|{when}temp(erature)?"


REHEATING = rf"{_temperature(_REHEATING)}|treh{_PERCOLATION}"
LISTENERS_BETA = "betahrh"
_LISTENERS = {LISTENERS_BETA, "trehsm"}
LENGTH = f"lengthscale|(mean)?bubble(separation|radius){_WHEN}"
"""The bubble spacing in 1/GeV, which without the Hubble rate does not give H*R*."""

# As `key_of` has them, the most fitting first. BSMPT numbers its transitions, and has a mixing
# angle called alpha. The critical temperature is never that of the transition.
SPELLINGS = {
    "alpha": (
        r"alphapt\d*",
        "alpha(t?star)?|(transition)?strength",
        f"alphat?{_PERCOLATION}",
        f"alphat?{_NUCLEATION}",
        "alphathetabar",
        "alphatheta",
    ),
    "beta_over_h": (
        r"beta(star)?(over|per|by|o)?h(star)?\d*|betatilde|tildebeta",
        f"beta{_WHEN}(over|per|by|o)?h{_PERCOLATION}",
        f"beta{_WHEN}(over|per|by|o)?h{_WHEN}",
        LISTENERS_BETA,
        "betah(s3|gamma)",
        "beta",
    ),
    "spacing": (rf"(r(sep)?{_WHEN}h{_WHEN}|h{_WHEN}r(sep)?{_WHEN})\d*|(bubble)?spacing",),
    "temperature": (
        REHEATING,
        r"temp(erature)?|tstar\d*",
        rf"{_temperature(_PERCOLATION)}|tref|transitiontemp(erature)?",
        _temperature(_NUCLEATION),
        "t",
    ),
    "wall_velocity": (
        rf"(bubble)?wall(velocity|speed)({_PERCOLATION})?|(v|xi)w(all)?\d*",
        "vb(ubble)?",
    ),
    "g_star": ("gstar", f"g(eff|star)?(tot)?{_REHEATING}", "geff|(rel|n)?dof"),
    "kinetic_fraction": ("kinetic(energy)?fraction",),
    "epsilon": (r"eps(ilon)?turb\d*", "eps(ilon)?"),
}
SECONDARY = f"alphatheta(bar)?|betah(s3|gamma|rh)|{SPELLINGS['spacing'][0]}"
"""A code writes these beside the column that we take, so they cast no doubt on that."""
SUBSTITUTES = {"beta_over_h": SPACING, "spacing": BETA}
"""Each gives the other by eq. (7.9)."""

_STRONG = {"alpha": 1.0, "kinetic_fraction": 0.16}
"""From here reheating raises the temperature by a fifth. K = 0.16 is α = 1 for a fast wall."""
_PLANCK_MASS = 1.2209e19  # GeV


def is_transition(model: Model) -> bool:
    names = set(model.values)
    return bool("temperature" in names and names & set(SUBSTITUTES) and model.source)


def substituted(values: Array, others: Mapping[str, Array]) -> Array:
    """β/H from H*R*, or the reverse. Colliding walls move at the speed of light."""
    with np.errstate(all="ignore"):
        return bubble_spacing(values, others.get("wall_velocity", 1.0))


def hubble_rate(others: Mapping[str, Array]) -> Array:
    """In GeV, if radiation at the temperature holds all the energy: the Friedmann equation."""
    with np.errstate(all="ignore"):
        temperature = others["temperature"]
        g_star = others["g_star"] if "g_star" in others else degrees_of_freedom(temperature)[0]
        density = np.pi**2 / 30 * g_star * temperature**4
        return np.sqrt(8 * np.pi / 3 * density) / _PLANCK_MASS


def is_listeners_beta(beta_over_h: Array, spacing: Array, wall: Array | float = 1.0) -> bool:
    """Whether β/H has TransitionListener's extra factor over eq. (7.9).

    That is 0.29^(-1/3) = 1.51, for the share of space that is converted at percolation.
    """
    with np.errstate(all="ignore"):
        ratios = beta_over_h / bubble_spacing(spacing, wall)
    return bool(len(known := ratios[np.isfinite(ratios)]) and 1.3 < np.median(known) < 1.7)


def too_cold(keys: Mapping[str, str], values: Mapping[str, Any]) -> Array | bool:
    """Which rows are strong transitions whose temperature may not be that after reheating."""
    key = keys.get("temperature")
    if not key or key == "temperature" or re.fullmatch(REHEATING, key):
        return False
    name = next(name for name in _STRONG if name in values)
    return values[name] >= _STRONG[name]


def conventions(keys: Mapping[str, str], all_keys: set[str]) -> Iterator[str]:
    """How the table's code differs from us. `keys` are those of each parameter's column."""
    if re.fullmatch(_temperature(_NUCLEATION), keys.get("temperature", "")):
        yield "The nucleation temperature stands for T*, which holds unless supercooling is strong."
    if keys.get("alpha", "").startswith("alphapt"):
        yield (
            "BSMPT has its own efficiency and bubble spacing. Ours follow from α, β/H and ξw in "
            "the bag model, so the SNRs differ."
        )
    elif _LISTENERS & all_keys:
        yield (
            "TransitionListener has the same templates, but its own efficiencies. Ours are those "
            "of the bag model, so the SNRs differ. Its betaH_RH is 1.51 times our β/H for the same "
            "RH, and its sound waves follow RH."
        )
    elif "redshifttemperature" in all_keys:
        yield (
            "TransitionSolver's K has no factor of 0.6, and is taken as it is. Its spectra are "
            "other templates, so the SNRs differ."
        )
    elif {"alphainf", "rh"} <= all_keys:
        yield (
            "ELENA shares the energy between the walls and the plasma, and this model does not. "
            "For runaway walls, use bubble_collisions."
        )
    elif {"alpha", "beta_over_h"} <= set(keys):
        yield (
            "The spectra are those of Caprini et al. (2024), with K = 0.6 κα/(1 + α). PTPlot and "
            "PhaseTracer use a single broken power law without the 0.6, so their SNRs differ."
        )


def may_flag(key: str, all_keys: set[str]) -> bool:
    """Whether a column says if the code that wrote the table has failed."""
    is_listeners = key == "error" and bool(_LISTENERS & all_keys)
    return is_listeners or key in ("isphysical", "converged")


def is_failure(key: str, cell: str) -> bool:
    if key == "error":
        return not (is_missing(cell) or to_number(cell) == 0)
    return cell.strip().lower() == "false"
