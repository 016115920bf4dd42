# A background with a parametric shape. Its parameters, priors and labels come from the model's
# definition. Override any of them in the top-level `params` block.

# A model's name, a sum such as power_law+bump, a table's path, file.py:function, or a block:
#   signal: {model: broken_power_law, n1: 3, fixed: [n1]}
signal: power_law
# Put before each parameter's name, to tell two instances apart.
prefix: ""
# A signal enters every likelihood, and a foreground only LISA's. To choose, add:
#   experiments: [lisa, pulsar_timing, lvk]
# For a foreground, add:
#   is_signal: false    # keeps it out of the derived `snr`
#   deviations: 0.2     # smooth departures from the shape, which are integrated out
#   fine_structure: 0.15    # the same for a Galaxy's lumps and dips, from 0.3 to 10 mHz
#   reference: {log10_galactic: -8}    # the spectrum that the deviations are a fraction of
# GalacticForeground describes one more option, reference_spectrum, which is for galactic_free.
