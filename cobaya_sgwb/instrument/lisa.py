"""The instrument as users see it: response, noise and sensitivity of each channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.constants import omega_per_strain
from cobaya_sgwb.base.errors import InputError, unknown
from cobaya_sgwb.instrument import equal_arms
from cobaya_sgwb.instrument.constants import ARM_LENGTH, SPEED_OF_LIGHT
from cobaya_sgwb.instrument.equal_arms import Transfer
from cobaya_sgwb.instrument.noise import NoiseModel
from cobaya_sgwb.instrument.unequal_arms import Constellation, rows_of

CHANNEL_SETS = ("AET", "AE", "A", "E", "T", "X")

_EQUAL_ARM_TWIN = {"AA": "AA", "EE": "AA", "TT": "TT"}
_EQUAL_ARM_TWIN |= {i + j: "XX" if i == j else "XY" for i in "XYZ" for j in "XYZ"}
_MAX_PHASE = 250.0
"""Largest 2πfL/c. The cost of the sky integral grows as its cube."""


def channel_names(channels: str) -> tuple[str, ...]:
    """Turn a set such as "AET" into its spectra, ("AA", "EE", "TT")."""
    if channels not in CHANNEL_SETS:
        raise unknown("set of channels", channels, CHANNEL_SETS)
    return tuple(2 * letter for letter in channels)


@dataclass(frozen=True, kw_only=True)
class LISA:
    """The detector: its arms, its generation of time-delay interferometry (TDI) and its noise.

    The constellation is taken as static. The methods name a spectrum by two channels, so "AA" is
    the power spectrum of channel A, and "XY" is the cross-spectrum of X and Y.

    Parameters
    ----------
    arm_length : float
        The length of all three arms, in metres.
    arms : tuple of float, optional
        The lengths L12, L23 and L31 in metres, in place of `arm_length`. Cross-spectra are then
        complex.
    tdi : {1.5, 2}
        The TDI generation.
    noise : NoiseModel
        The nominal noise.
    analytic_response : bool
        Whether to use the fits of Flauger et al. for the response, in place of the integral over
        the sky. They are off by up to a factor of 6 above 20 mHz.
    """

    arm_length: float = ARM_LENGTH
    arms: tuple[float, ...] | None = None
    tdi: float = 1.5
    noise: NoiseModel = NoiseModel()  # noqa: RUF009 (frozen, so safe to share)
    analytic_response: bool = False

    def __post_init__(self) -> None:
        if self.arms is not None:
            if np.shape(self.arms) != (3,):
                raise InputError(f"arms is {self.arms!r}. Give L12, L23 and L31 in metres.")
            object.__setattr__(self, "arms", tuple(map(float, self.arms)))
        for length in self.lengths:
            if not 1e7 <= length <= 2e10:
                raise InputError(
                    f"an arm of {length:g} m is outside 1e7 to 2e10 m. "
                    "Give it in metres, as in 2.5e9."
                )
        if max(self.lengths) > 1.5 * min(self.lengths):
            raise InputError(f"the arms {self.arms} differ by over 50%. Check their exponents.")
        if self.tdi not in (1.5, 2):
            raise InputError(f"TDI generation {self.tdi} is not supported. Use 1.5 or 2.")
        if self.analytic_response and self.constellation:
            raise InputError("the analytic response is for equal arms. Use the numerical one.")

    @property
    def lengths(self) -> tuple[float, ...]:
        """L12, L23 and L31 in metres."""
        return self.arms or (self.arm_length,) * 3

    @property
    def triangle(self) -> Constellation:
        """The model of its single links, whether or not the arms are equal."""
        l12, l23, l31 = (length / SPEED_OF_LIGHT for length in self.lengths)
        return Constellation(((l12, l23, l31),), self.tdi, self.noise)

    @property
    def constellation(self) -> Constellation | None:
        """The same, but None for equal arms, which have tables of their own."""
        return self.triangle if len(set(self.lengths)) > 1 else None

    def response(self, f: ArrayLike, channel: str) -> Array:
        """The response 𝓡: a channel's PSD for a unit PSD of strain from an isotropic background.

        Parameters
        ----------
        f : array_like
            Frequencies in Hz.
        channel : str
            A spectrum such as "AA", "TT", "XX" or "XY".

        Returns
        -------
        ndarray
            The dimensionless response at each frequency.
        """
        transfer = self._transfer(f, channel)
        return transfer.common * transfer.signal

    def noise_psd(
        self, f: ArrayLike, channel: str, A: float | None = None, P: float | None = None
    ) -> Array:
        """The one-sided noise PSD of a channel, which is eq. (1.4) of the method.

        Parameters
        ----------
        f : array_like
            Frequencies in Hz.
        channel : str
            A spectrum such as "AA", "TT", "XX" or "XY".
        A, P : float, optional
            The acceleration noise in fm/s²/√Hz, and the metrology noise in pm/√Hz. By default they
            have their nominal values.

        Returns
        -------
        ndarray
            The PSD of fractional frequency, in 1/Hz.
        """
        transfer = self._transfer(f, channel, with_signal=False)
        return transfer.common * self._total(f, self._templates(f, transfer), A, P)

    def noise_strain(
        self, f: ArrayLike, channel: str, A: float | None = None, P: float | None = None
    ) -> Array:
        """The noise as a PSD of strain, in 1/Hz: `noise_psd` over `response`.

        The arguments are those of `noise_psd`.
        """
        return self.noise_omega(f, channel, A, P) / omega_per_strain(np.asarray(f, dtype=float))

    def noise_omega(
        self, f: ArrayLike, channel: str, A: float | None = None, P: float | None = None
    ) -> Array:
        """The noise in the units of h²Ω, which is eq. (1.7) of the method.

        The arguments are those of `noise_psd`.
        """
        return self._total(f, self.noise_templates(f, channel), A, P)

    def noise_templates(self, f: ArrayLike, channel: str) -> tuple[Array, Array]:
        """Acceleration noise for A = 1, and metrology noise for P = 1, as h²Ω."""
        transfer = self._transfer(f, channel)
        scale = omega_per_strain(np.asarray(f, dtype=float)) / transfer.signal
        acceleration, metrology = self._templates(f, transfer)
        return scale * acceleration, scale * metrology

    def independent_templates(self, f: ArrayLike, channel: str) -> tuple[Array, Array]:
        """`noise_templates` of AA, EE, TT or XX, after E and T are decorrelated from A."""
        if constellation := self.constellation:
            return constellation.templates(self._checked(f, channel), channel)
        return self.noise_templates(f, channel)

    def independent_noises(
        self, f: ArrayLike, channels: str = "AET", A: float | None = None, P: float | None = None
    ) -> Array:
        """The noise as h²Ω, (channel, f), in a set of channels whose SNR² add up."""
        names = channel_names(channels)
        return np.array([self._total(f, self.independent_templates(f, n), A, P) for n in names])

    def combined_noise_omega(
        self, f: ArrayLike, channels: str = "AET", A: float | None = None, P: float | None = None
    ) -> Array:
        """The noise of the optimal combination of channels, in the units of h²Ω.

        That is (Σ 1/N²)^(−1/2) over the channels' noises N, as in section 2.4 of Flauger et al. The
        arguments are those of `noise_psd`, with a set of `channels` such as "AET" or "AE".
        """
        return np.sum(self.independent_noises(f, channels, A, P) ** -2, axis=0) ** -0.5

    def _total(
        self, f: ArrayLike, templates: tuple[Array, Array], A: float | None, P: float | None
    ) -> Array:
        return self.noise.total(np.asarray(f, dtype=float), *templates, A=A, P=P)

    def _templates(self, f: ArrayLike, transfer: Transfer) -> tuple[Array, Array]:
        f = np.asarray(f, dtype=float)
        return (
            transfer.acceleration * self.noise.acceleration(f),
            transfer.metrology * self.noise.metrology(f),
        )

    def _checked(self, f: ArrayLike, channel: str) -> Array:
        if channel not in _EQUAL_ARM_TWIN:
            raise unknown("channel", channel, _EQUAL_ARM_TWIN)
        f = np.asarray(f, dtype=float)
        highest = _MAX_PHASE * SPEED_OF_LIGHT / (2 * np.pi * max(self.lengths))
        if not np.all((f > 0) & (f <= highest)):
            raise InputError(
                f"frequencies must lie above 0 and up to {highest:.2g} Hz, but run from "
                f"{f.min():g} to {f.max():g}. Give them in Hz."
            )
        return f

    def _transfer(self, f: ArrayLike, channel: str, *, with_signal: bool = True) -> Transfer:
        f = self._checked(f, channel)
        flat, constellation = f.ravel(), self.constellation
        if constellation is None:
            x = 2 * np.pi * flat * self.lengths[0] / SPEED_OF_LIGHT
            twin = _EQUAL_ARM_TWIN[channel]
            parts = [*equal_arms.transfer(x, twin, self.tdi, analytic=self.analytic_response)]
        else:
            rows, one = rows_of(channel), np.ones(len(flat))
            signal = constellation.response(flat, rows)[:, 0, 1] if with_signal else one
            parts = [one, signal, *constellation.noise_transfer(flat, rows)[..., 0, 1]]
            parts = [part.real if channel[0] == channel[1] else part for part in parts]
        return Transfer(*(part.reshape(f.shape) for part in parts))
