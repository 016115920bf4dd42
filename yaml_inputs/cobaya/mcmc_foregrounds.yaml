# A power law under both foregrounds, sampled with MCMC:
#   cobaya-run yaml_inputs/cobaya/mcmc_foregrounds.yaml

likelihood:
  cobaya_sgwb.AETLikelihood:
    # A seeded mock, the same on every MPI rank. For real data, use `data_file: data.h5`.
    mock:
      signal: {model: power_law, log10_omega: -11, tilt: 2}
      foregrounds: [galactic, extragalactic]

# The model is the sum of these. `cobaya-doc cobaya_sgwb.BinnedPowerLaw` lists the options.
theory:
  cobaya_sgwb.BinnedPowerLaw:
    edges: [3e-5, 0.5]  # Hz; add edges for more bins
  cobaya_sgwb.InstrumentNoise:
  cobaya_sgwb.GalacticForeground:
  cobaya_sgwb.ExtragalacticForeground:

params:
  # MCMC must start near the peak. Cobaya takes a `ref` only beside a `prior`: these are the defaults.
  log10_omega_1: {prior: [-25, -3], ref: -9.824}
  tilt_1: {prior: [-15, 15], ref: 2}
  A: {prior: {dist: norm, loc: 3, scale: 0.6}, ref: 3}
  P: {prior: {dist: norm, loc: 15, scale: 3}, ref: 15}
  log10_galactic: {prior: {dist: norm, loc: -7.95, scale: 0.28}, ref: -7.95, proposal: 0.001}
  log10_extragalactic: {prior: {dist: norm, loc: -12.29, scale: 0.43}, ref: -12.29, proposal: 0.05}
  snr:  # derived: of the background, over all channels

sampler:
  mcmc:
    Rminus1_stop: 0.02
    max_tries: 1000d  # the first proposal knows no correlations

output: chains/mcmc_foregrounds
