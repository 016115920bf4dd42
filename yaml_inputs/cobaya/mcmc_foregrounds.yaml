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
  # Priors and labels come with the classes. MCMC also needs to start near the peak.
  log10_omega_1: {ref: -9.824}
  tilt_1: {ref: 2}
  A: {ref: 3}
  P: {ref: 15}
  log10_galactic: {ref: -7.95, proposal: 0.001}
  log10_extragalactic: {ref: -12.29, proposal: 0.05}
  snr:  # derived: of the background, over all channels

sampler:
  mcmc:
    Rminus1_stop: 0.02
    max_tries: 1000d  # the first proposal knows no correlations

output: chains/mcmc_foregrounds
