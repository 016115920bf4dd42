# The free spectrum of a pulsar timing array. The model is the sum of every signal in the `theory`
# block. LISA's noise and foregrounds never enter. For ΔN_eff in the chain, add `delta_neff:` to
# `params`.

# A folder in ceffyl's format, with freqs.npy, log10rhogrid.npy and density.npy, or a file of
# samples. The named data sets, such as cobaya_sgwb.NANOGrav15_v2, need none once `cobaya-install`
# has got them.
data_folder:
# How many of the lowest frequencies to use. By default 14 for NANOGrav, 9 for EPTA, 10 for PPTA and
# 13 for IPTA, and otherwise all, with a warning.
bins:
# PPTA's densities end inside their grid, which would exclude a faint signal. So a lower residual
# counts as one at that end. With false, the likelihood is exactly ceffyl's.
clip: true
# An error stops the run, rather than counting as zero likelihood.
stop_at_error: true
#
# For a file of samples, add the array's time span in years, as in 'span: 16.03'.
# To say what the samples are the log10 of, add 'quantity:' with rho, h2omega or omega.
# To give this likelihood its own derived parameter a_delta_neff, add 'prefix: a_'.
# To choose the spectra yourself, list their names, as in 'spectra: [cobaya_sgwb.SignalModel]'.
