"""Physical constants, and the mission of Flauger et al. (arXiv:2009.11845)."""

from cobaya_sgwb.base.constants import DAY as DAY
from cobaya_sgwb.base.constants import YEAR as YEAR
from cobaya_sgwb.base.constants import omega_per_strain as omega_per_strain

SPEED_OF_LIGHT = 299_792_458.0  # m/s

ARM_LENGTH = 2.5e9  # m
N_SEGMENTS = 95
SEGMENT_DAYS = 11.5
OBSERVING_TIME = N_SEGMENTS * SEGMENT_DAYS * DAY
