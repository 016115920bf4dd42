# Flauger et al. 2021, section 5: a broken power law under the extragalactic foreground.
signal:
  model: broken_power_law
  log10_omega: -9  # at the break
  f_break: 1e-2    # Hz
  n1: 6
  n2: -4

foregrounds: [extragalactic]

analysis:
  likelihood: mix
  initial_bins: 23
