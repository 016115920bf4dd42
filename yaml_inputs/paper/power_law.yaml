# Flauger et al. 2021, section 4.1: a power law. The paper's 10 bins merge to 1.
signal:
  model: power_law
  log10_omega: -11.352  # at 1 mHz
  tilt: 0.6666667

analysis:
  likelihood: mix
  initial_bins: 10
