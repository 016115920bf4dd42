# The cross-correlation spectrum of LIGO, Virgo and KAGRA. The model is the sum of every signal in
# the `theory` block. LISA's noise and foregrounds never enter. For ΔN_eff in the chain, add
# `delta_neff:` to `params`.

# A table of f in Hz, the estimate C of Ω, and its standard deviation, which is inf in a notch; or
# a file of pygwb's. The named data set cobaya_sgwb.LVK_O3 needs none once `cobaya-install` has got
# it.
data_file:
# The fractional error of the calibration in Ω, which is integrated out: 0.1 is 10%.
calibration: 0
# The value of h for which the file gives Ω. If you leave it at this default, a file that states
# its own has that, and one of pygwb's has 0.6766.
hubble: 0.679
# The model is evaluated at so many frequencies a decade. For features narrower than 1% in
# frequency, set it to null, which takes every row.
points_per_decade: 500
# An error stops the run, rather than counting as zero likelihood.
stop_at_error: true
#
# To give this likelihood its own derived parameter a_delta_neff, add 'prefix: a_'.
# To choose the spectra yourself, list their names, as in 'spectra: [cobaya_sgwb.SignalModel]'.
