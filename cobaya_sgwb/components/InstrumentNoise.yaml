# LISA's instrument noise: A² × (acceleration template) + P² × (metrology template). The
# parameters A and P are the amplitudes that figures and the manual call A_acc and P_OMS.
# The templates come with the data, so arms, TDI generation and knees are not set here.

# The prior width of smooth departures from each noise's shape: 0.1 is 10%. Above 0 this adds 48
# standard normal parameters, z_A_1, ... and z_P_1, ..., and A and P hold at 0.5 and 10 mHz.
flexible_noise: 0
#
# For measured data, add:
#   third_term: true    # the parameter Q [pm²/Hz], 0 ± 45. Without it, Q is the data's nominal one
#   backlink: true      # the parameter B [pm/√Hz], 3 ± 0.6, for data with the spritz noise
#   deviations: 0.2     # in place of flexible_noise: finer deviations, marginalized analytically
#   links: true         # unequal and correlated links, marginalized too. A and E are then averaged.
#                       # For other widths: {links: 0.6, link_shapes: 0.2, test_mass_correlation: 0.3,
#                       # readout_correlation: 0.05, correlation_shapes: 0.33}
#   reference: {A: 2.4, P: 7.9}    # the noise that the deviations are a fraction of
#
# For each data set to have its own noise, list this class under several names, and add:
#   prefix: a_          # the parameters a_A, a_P, ..., for likelihoods with `noise_prefix: a_`

# Noise is not part of the derived `snr`.
is_signal: false

# The labels are as first released, since Cobaya would not resume a chain with other ones.
params:
  # Test-mass acceleration noise, fm/s²/√Hz: the mission requirement, ± 20%.
  A:
    prior: {dist: norm, loc: 3.0, scale: 0.6}
    proposal: 0.004
    latex: A
  # Optical metrology system (OMS) noise, pm/√Hz: the mission requirement, ± 20%.
  P:
    prior: {dist: norm, loc: 15.0, scale: 3.0}
    proposal: 0.0007
    latex: P
