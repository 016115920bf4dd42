"""The noises that TDI leaves in a single link, as fractional frequency PSDs [1/Hz]."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, format_hz, warn_all
from cobaya_sgwb.instrument.constants import ARM_LENGTH, SPEED_OF_LIGHT
from cobaya_sgwb.instrument.noise_tables import (
    FREQUENCY_FLAG,
    LOWEST_END_IN_MILLIHERTZ,
    Curve,
    Nominal,
    read_curve,
)

ACCELERATION_PIVOT, METROLOGY_PIVOT = 5e-4, 1e-2
"""Hz. Each noise dominates at its pivot, so A and P are defined there if its shape is not ours."""
BACKLINK_KNEE = 2e-3  # Hz, in lisainstrument


@dataclass(frozen=True)
class NoiseModel:
    """The nominal instrument noise: its amplitudes, their priors and its spectral shapes.

    The model is given by eqs. (1.3) to (1.6) of the method. The defaults are those of Flauger et
    al. (arXiv:2009.11845), section 2.2.

    Parameters
    ----------
    A : float
        The acceleration noise of the test masses, A_acc, in fm/s²/√Hz.
    P : float
        The noise of the optical metrology system, P_OMS, in pm/√Hz.
    prior_width : float
        The standard deviation of the Gaussian priors, as a fraction of A, P and B. For Q it is a
        fraction of P².
    acceleration_low_knee, acceleration_high_knee : float
        The frequencies below and above which the acceleration noise rises, in Hz.
    metrology_knee : float
        The frequency below which the metrology noise rises, in Hz.
    Q : float, optional
        The third noise term, in pm²/Hz: the readout noise at the test masses minus the backlink
        noise. None leaves it out.
    B : float
        The backlink noise, in pm/√Hz. It has a term of its own only if `metrology_knee` differs
        from its knee at 2 mHz. Otherwise P and Q hold all of it.
    acceleration_curve, metrology_curve : Curve, optional
        Tabulated shapes in place of the knees. Set them with `with_tables`.
    """

    A: float = 3.0
    P: float = 15.0
    prior_width: float = 0.2
    acceleration_low_knee: float = 0.4e-3
    acceleration_high_knee: float = 8e-3
    metrology_knee: float = 2e-3
    Q: float | None = None
    B: float = 0.0
    acceleration_curve: Curve | None = None
    metrology_curve: Curve | None = None

    def __post_init__(self) -> None:
        # No channel is more sensitive to the third term than to the metrology noise.
        if self.Q is not None and not -(self.P**2) < self.Q < np.inf:
            raise InputError(
                f"Q = {self.Q:g} with P = {self.P:g} makes the noise negative. Give Q above −P²."
            )

    def with_tables(
        self,
        acceleration: Any = None,
        metrology: Any = None,
        *,
        acceleration_column: str | int | None = None,
        metrology_column: str | int | None = None,
        acceleration_unit: str | None = None,
        metrology_unit: str | None = None,
        frequency_unit: str | None = None,
    ) -> Self:
        """Replace the formula of either noise with a table.

        There is a warning if a table is far from the nominal noise in its level or its shape.

        Parameters
        ----------
        acceleration : path or pair of arrays, optional
            Frequencies in Hz, and one link's amplitude spectral density in m/s²/√Hz.
        metrology : path or pair of arrays, optional
            Frequencies in Hz, and one link's amplitude spectral density in m/√Hz.
        acceleration_column, metrology_column : str or int, optional
            The column's name, or its number counting from 1. By default it is the only one beside
            the frequency, or the one that is named after that noise.
        acceleration_unit, metrology_unit : str, optional
            Another unit than those above, such as "pm/sqrt(Hz)", "m^2/s^4/Hz", or "fractional/Hz"
            for the PSD of a fractional frequency. By default that of the header.
        frequency_unit : str, optional
            Another unit than Hz for both tables, such as "mHz". By default that of the header.

        Returns
        -------
        NoiseModel
            A new model. Its A and P are the amplitudes at which the standard shapes equal the
            tables, at 0.5 mHz and 10 mHz respectively.
        """
        standard, changes = NoiseModel(), dict[str, Any]()
        of_A = Nominal(
            "acceleration", standard._acceleration_psd, ACCELERATION_PIVOT, standard.A, self.A
        )
        of_P = Nominal("metrology", standard._displacement_psd, METROLOGY_PIVOT, standard.P, self.P)
        for name, nominal, source, column, unit in (
            ("A", of_A, acceleration, acceleration_column, acceleration_unit),
            ("P", of_P, metrology, metrology_column, metrology_unit),
        ):
            kind = nominal.kind
            if source is not None:
                curve = read_curve(source, nominal, column, unit, frequency_unit)
                warn_all(curve.warnings)
                amplitude = curve.amplitude(nominal.unit_psd, nominal.pivot)
                changes |= {name: amplitude, f"{kind}_curve": curve.over(amplitude)}
            elif column is not None or unit is not None:
                raise InputError(
                    f"the {kind} noise has a column or a unit, but no table. Pass --{kind}-table."
                )
        if frequency_unit is not None and not changes:
            raise InputError(f"{FREQUENCY_FLAG} is for a table of noise. Give one, or drop it.")
        return replace(self, **changes)

    @property
    def _curves(self) -> dict[str, Curve]:
        return {name: curve for name, curve in vars(self).items() if isinstance(curve, Curve)}

    @property
    def notes(self) -> list[str]:
        """How its tables were read."""
        return [text for curve in self._curves.values() for text in curve.notes]

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt its tables."""
        return list(dict.fromkeys(text for c in self._curves.values() for text in c.warnings))

    def check_covers(self, low: float, high: float) -> None:
        for name, curve in self._curves.items():
            if not curve.f[0] / 1.01 < low < high < 1.01 * curve.f[-1]:
                remedy = "Extend its table, or set --fmin and --fmax."
                if curve.f[-1] >= LOWEST_END_IN_MILLIHERTZ:
                    remedy += f" If the table is in mHz, pass {FREQUENCY_FLAG} mHz."
                raise InputError(
                    f"the {name.replace('_', ' ')} runs from {format_hz(curve.f[0])} to "
                    f"{format_hz(curve.f[-1])}, but the data from {format_hz(low)} to "
                    f"{format_hz(high)}. {remedy}"
                )

    def acceleration(self, f: Array) -> Array:
        """S_acc of eq. (1.3), for A_acc = 1."""
        return self._acceleration_psd(f) / (2 * np.pi * f * SPEED_OF_LIGHT) ** 2

    def metrology(self, f: Array) -> Array:
        """S_OMS of eq. (1.3), for P_OMS = 1."""
        return self._displacement_psd(f) * (2 * np.pi * f / SPEED_OF_LIGHT) ** 2

    def _acceleration_psd(self, f: Array) -> Array:
        if self.acceleration_curve:
            return self.acceleration_curve.psd(f)
        low, high = self.acceleration_low_knee, self.acceleration_high_knee
        return 1e-30 * ((1 + (low / f) ** 2) * (1 + ((f / high) ** 2) ** 2))

    def _displacement_psd(self, f: Array) -> Array:
        if self.metrology_curve:
            return self.metrology_curve.psd(f)
        return 1e-24 * (1 + ((self.metrology_knee / f) ** 2) ** 2)

    @property
    def has_backlink(self) -> bool:
        return self.B > 0 and (bool(self.metrology_curve) or self.metrology_knee != BACKLINK_KNEE)

    def other_templates(
        self, f: Array, acceleration: Array, metrology: Array
    ) -> tuple[Array, Array]:
        """The terms of Q = 1 and of B = 1 in eqs. (1.4) and (1.6), in any channel or unit.

        They follow from the acceleration and metrology noise of unit amplitude, in that channel and
        unit.
        """
        shape = self.metrology(f)
        third = acceleration * (shape / (4 * self.acceleration(f)))
        backlink_shape = NoiseModel(metrology_knee=BACKLINK_KNEE).metrology(f)
        return third, (metrology - third) * (backlink_shape / shape - 1)

    def total(self, f: Array, acceleration: Array, metrology: Array, **given: Any) -> Array:
        """The noise from its two templates. A, P and Q are nominal unless they are given."""
        A, P, Q = (getattr(self, n) if given.get(n) is None else given[n] for n in "APQ")
        total = total_noise(acceleration, metrology, A, P)
        if not (Q or self.has_backlink):
            return total
        third, backlink = self.other_templates(f, acceleration, metrology)
        return total + (Q or 0) * third + self.B**2 * backlink


class Preset(NamedTuple):
    noise: NoiseModel
    arm_length: float = ARM_LENGTH


# The challenges were simulated with 1.42 pm of test-mass readout and 3 pm of backlink noise.
_CHALLENGE = NoiseModel(A=2.4, P=7.9, Q=round(1.42**2 - 3**2, 2))
# Luo et al., arXiv:1512.02076: the acceleration noise rises as 1 + 0.1 mHz/f, with no other knee.
_NODES = np.geomspace(1e-7, 10, 65)
_TIANQIN = Curve.of(_NODES, 1e-15 * np.sqrt(1 + 1e-4 / _NODES))
PRESETS = {
    "paper": Preset(NoiseModel()),
    "sangria": Preset(_CHALLENGE),
    "spritz": Preset(replace(_CHALLENGE, metrology_knee=0.0, B=3.0)),
    "taiji": Preset(NoiseModel(P=8.0), 3e9),
    "tianqin": Preset(
        NoiseModel(A=1.0, P=1.0, metrology_knee=0.0, acceleration_curve=_TIANQIN), 3**0.5 * 1e8
    ),
}


def total_noise(acceleration: Array, metrology: Array, A: float | Array, P: float | Array) -> Array:
    """The two main terms, from their templates for A = 1 and P = 1."""
    return A**2 * acceleration + P**2 * metrology
