"""The instrument as users see it: response, noise and sensitivity of each channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.instrument import equal_arms
from cobaya_sgwb.instrument.constants import ARM_LENGTH, HUBBLE_100, SPEED_OF_LIGHT
from cobaya_sgwb.instrument.equal_arms import Transfer
from cobaya_sgwb.instrument.noise import NoiseModel, total_noise

CHANNEL_SETS = {"AET": ("AA", "EE", "TT"), "AE": ("AA", "EE")} | {
    name: (2 * name,) for name in "AETX"
}

_EQUAL_ARM_TWIN = {"AA": "AA", "EE": "AA", "TT": "TT"}
_EQUAL_ARM_TWIN |= {i + j: "XX" if i == j else "XY" for i in "XYZ" for j in "XYZ"}
_MAX_PHASE = 250.0
"""Largest 2πfL/c. The cost of the sky integral grows as its cube."""


def channel_names(channels: str) -> tuple[str, ...]:
    """Turn a set such as "AET" into its spectra, ("AA", "EE", "TT")."""
    if channels not in CHANNEL_SETS:
        raise unknown("set of channels", channels, CHANNEL_SETS)
    return CHANNEL_SETS[channels]


def omega_per_strain(f: Array) -> Array:
    """h²Ω of a strain PSD of 1/Hz."""
    return 4 * np.pi**2 * f**3 / (3 * HUBBLE_100**2)


@dataclass(frozen=True, kw_only=True)
class LISA:
    """A static LISA. Frequencies are in Hz; channels are "AA", "EE", "TT", "XX", "XY" and so on.

    Where A or P is not given, it is the nominal value in `noise`.
    """

    arm_length: float = ARM_LENGTH
    """Metres."""
    tdi: float = 1.5
    """TDI generation, 1.5 or 2."""
    noise: NoiseModel = NoiseModel()  # noqa: RUF009 (frozen, so safe to share)
    analytic_response: bool = False
    """Use the paper's fits in place of the sky integral. They are up to 6× off above 20 mHz."""

    def __post_init__(self) -> None:
        if not 1e7 <= self.arm_length <= 2e10:
            raise InputError(
                f"an arm of {self.arm_length:g} m is outside 1e7 to 2e10 m. "
                "Give it in metres, as in 2.5e9."
            )
        if self.tdi not in (1.5, 2):
            raise InputError(f"TDI generation {self.tdi} is not supported. Use 1.5 or 2.")

    def response(self, f: ArrayLike, channel: str) -> Array:
        """𝓡: the channel's PSD per unit strain PSD of an isotropic background."""
        transfer = self._transfer(f, channel)
        return transfer.common * transfer.signal

    def noise_psd(
        self, f: ArrayLike, channel: str, A: float | None = None, P: float | None = None
    ) -> Array:
        """N: the one-sided noise PSD in fractional frequency, 1/Hz."""
        transfer = self._transfer(f, channel)
        return transfer.common * self._total(self._templates(f, transfer), A, P)

    def noise_strain(
        self, f: ArrayLike, channel: str, A: float | None = None, P: float | None = None
    ) -> Array:
        """The sensitivity S_n = N/𝓡, 1/Hz."""
        return self.noise_omega(f, channel, A, P) / omega_per_strain(np.asarray(f, dtype=float))

    def noise_omega(
        self, f: ArrayLike, channel: str, A: float | None = None, P: float | None = None
    ) -> Array:
        """The sensitivity as h²Ω."""
        return self._total(self.noise_templates(f, channel), A, P)

    def noise_templates(self, f: ArrayLike, channel: str) -> tuple[Array, Array]:
        """Acceleration noise for A = 1, and metrology noise for P = 1, as h²Ω."""
        transfer = self._transfer(f, channel)
        scale = omega_per_strain(np.asarray(f, dtype=float)) / transfer.signal
        acceleration, metrology = self._templates(f, transfer)
        return scale * acceleration, scale * metrology

    def combined_noise_omega(
        self, f: ArrayLike, channels: str = "AET", A: float | None = None, P: float | None = None
    ) -> Array:
        """The sensitivity of the optimal combination of channels (the paper's section 2.4)."""
        noises = [self.noise_omega(f, name, A, P) for name in channel_names(channels)]
        return np.sum(np.power(noises, -2), axis=0) ** -0.5

    def _total(self, templates: tuple[Array, Array], A: float | None, P: float | None) -> Array:
        A, P = self.noise.A if A is None else A, self.noise.P if P is None else P
        return total_noise(*templates, A, P)

    def _templates(self, f: ArrayLike, transfer: Transfer) -> tuple[Array, Array]:
        f = np.asarray(f, dtype=float)
        return (
            transfer.acceleration * self.noise.acceleration(f),
            transfer.metrology * self.noise.metrology(f),
        )

    def _transfer(self, f: ArrayLike, channel: str) -> Transfer:
        if channel not in _EQUAL_ARM_TWIN:
            raise unknown("channel", channel, _EQUAL_ARM_TWIN)
        f = np.asarray(f, dtype=float)
        phase_per_hz = 2 * np.pi * self.arm_length / SPEED_OF_LIGHT
        if not np.all((f > 0) & (f <= _MAX_PHASE / phase_per_hz)):
            raise InputError(
                f"frequencies must lie above 0 and up to {_MAX_PHASE / phase_per_hz:.2g} Hz, but "
                f"run from {f.min():g} to {f.max():g}. Give them in Hz."
            )
        flat = equal_arms.transfer(
            phase_per_hz * f.ravel(),
            _EQUAL_ARM_TWIN[channel],
            self.tdi,
            analytic=self.analytic_response,
        )
        return Transfer(*(part.reshape(f.shape) for part in flat))
