# A power law, sampled with MCMC:
#   cobaya-run yaml_inputs/cobaya/mcmc.yaml

likelihood:
  cobaya_sgwb.AETLikelihood:
    # A seeded mock, the same on every MPI rank. For real data, use `data_file: data.h5`.
    mock:
      signal: {model: power_law, log10_omega: -11.352, tilt: 0.667}

# The model is the sum of these. `cobaya-doc cobaya_sgwb.BinnedPowerLaw` lists the options.
theory:
  cobaya_sgwb.BinnedPowerLaw:
    edges: [3e-5, 0.5]  # Hz; add edges for more bins
  cobaya_sgwb.InstrumentNoise:

params:
  # Priors and labels come with the classes. MCMC also needs to start near the peak.
  log10_omega_1: {ref: -10.96}
  tilt_1: {ref: 0.67}
  A: {ref: 3}
  P: {ref: 15}
  snr:  # derived: of the background, over all channels

sampler:
  mcmc:
    Rminus1_stop: 0.02
    max_tries: 1000d  # the first proposal knows no correlations

output: chains/mcmc
