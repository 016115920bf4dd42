"""Constants that both the instrument and the spectra need."""

HUBBLE_100 = 3.24e-18  # H0/h, 1/s

# LISA's band in Hz, as Flauger et al. take it.
F_MIN = 3e-5
F_MAX = 0.5

HERTZ_MPC = 1.5463e-15
"""f = ck/2π in Hz, for k = 1/Mpc."""
