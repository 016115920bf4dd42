# Flauger et al. 2021, section 4.2: a broken power law. The paper's 20 bins merge to 8.
signal:
  model: broken_power_law
  log10_omega: -9  # at the break
  f_break: 1e-2    # Hz
  n1: 3
  n2: -3

analysis:
  likelihood: mix
  initial_bins: 20
