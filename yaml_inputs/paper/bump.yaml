# Flauger et al. 2021, section 4.3: a log-normal bump. The paper's 60 bins merge to 7.
signal:
  model: bump
  log10_omega: -11  # at the peak
  f_peak: 3e-3      # Hz
  width: 0.2        # decades

analysis:
  likelihood: mix
  initial_bins: 60
