# Unresolved Galactic binaries, averaged over the year (Flauger et al. 2021, section 5).
# One parameter: log10_galactic (LaTeX \alpha_\mathrm{Gal}), with the prior −7.95 ± 0.28.

# The shape. `cobaya-sgwb models` lists the others, with their parameters.
# To free a part of it: {model: galactic, free: [knee_shift]}
# For any smooth spectrum, known by its modulation in data with phases: galactic_free
signal: galactic
# A foreground is not part of the derived `snr`.
is_signal: false
# For smooth deviations of 20% from the shape, which are integrated out, add:
#   deviations: 0.2
