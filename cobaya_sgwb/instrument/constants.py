"""Physical constants, and the mission of Flauger et al. (arXiv:2009.11845)."""

from cobaya_sgwb.base.constants import DAY
from cobaya_sgwb.base.options.data import N_SEGMENTS, SEGMENT_DAYS

SPEED_OF_LIGHT = 299_792_458.0  # m/s

ARM_LENGTH = 2.5e9  # m
OBSERVING_TIME = N_SEGMENTS * SEGMENT_DAYS * DAY
