# Unresolved Galactic binaries, averaged over the year (Flauger et al. 2021, section 5).
# Its one parameter, the amplitude log10_galactic, has the prior −7.95 ± 0.28.

# The shape. `cobaya-sgwb models` lists the others, with their parameters.
# To free a part of it: {model: galactic, free: [knee_shift]}
# For any smooth spectrum, measured by its annual modulation in data with phases: galactic_free
signal: galactic
# A foreground is not part of the derived `snr`.
is_signal: false
# For smooth deviations of 20% from the shape, which are integrated out, add:
#   deviations: 0.2
# For lumps and dips of 15% over 0.1 e-folds, which are integrated out too, add:
#   fine_structure: 0.15
# For galactic_free, the commands also write the fitted Galaxy, which the parameter galactic_depth
# then scales:
#   reference_spectrum: [[frequencies in Hz], [h²Ω at each]]
