# Flauger et al. 2021, section 4.1: the power law again, from the X channel alone.
signal:
  model: power_law
  log10_omega: -11.352  # at 1 mHz
  tilt: 0.6666667

data:
  channels: X

analysis:
  likelihood: mix
  initial_bins: 10
  # Below 0.2 mHz and above 0.1 Hz the signal is taken as zero, to measure the noise.
  # The paper does not give its values. `outer_edges` sets others.
