# Flauger et al. 2021, section 4.4: a signal that makes X look like noise with A = 3.6 and P = 18.
# The paper gives no values. To see X alone mistake it for noise, add --set data.channels=X.
signal:
  model: noise_excess
  apparent_A: 3.6
  apparent_P: 18

analysis:
  likelihood: mix
  initial_bins: 60
