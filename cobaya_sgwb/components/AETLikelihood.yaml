# Compressed LISA spectra. The model is the sum of every spectrum in the `theory` block, which
# must include cobaya_sgwb.InstrumentNoise. To have the signal's SNR or ΔN_eff in the chain,
# add `snr:` or `delta_neff:` to `params`.

# A file from `cobaya-sgwb simulate` or `compress`. A relative path starts at the working directory.
data_file:
# Or make a mock, with the settings of the commands. It is seeded (1 by default), so all ranks agree:
#   mock: {signal: bump, foregrounds: [galactic], data: {seed: 2}}
mock:
# The TDI channels: AET, AE, A, E, T or X. By default all that the data hold, except that T is left
# out if it contradicts A and E.
channels:
# The band in Hz. By default, all of the data.
fmin:
fmax:
# The likelihood: whittle (exact), gaussian, lognormal, or mix (the paper's ⅓ Gaussian +
# ⅔ log-normal).
form: whittle
# Use fewer points, at no significant loss, if every spectrum says how finely it must be sampled over
# its prior. Your own function gets all the points, and so does your own Theory unless it defines
# `breaks`.
thin: true
# An error stops the run, rather than counting as zero likelihood.
stop_at_error: true
#
# Data with phases of the year are fitted with them. For their plain mean, add 'use_phases: false'.
#
# To count only some frequencies [Hz] towards `snr`, add 'snr_bands: [[2e-3, 5e-3]]'.
#
# To choose the spectra yourself, list their names, as in 'spectra: [cobaya_sgwb.SignalModel]'.
# The noise need not be listed.
#
# With several likelihoods, `snr` is that of all together. Each may add:
#   prefix: a_          # its own a_snr
#   noise_prefix: a_    # the InstrumentNoise that has this prefix
