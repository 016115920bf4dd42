# LISA's instrument noise: A² × (acceleration template) + P² × (metrology template).
# The templates come with the data, so arms, TDI generation and knees are not set here.

# Noise is not part of the derived `snr`.
is_signal: false

params:
  # Test-mass acceleration noise, fm/s²/√Hz: the mission requirement, ± 20%.
  A:
    prior: {dist: norm, loc: 3.0, scale: 0.6}
    proposal: 0.004
    latex: A
  # Interferometric metrology (IMS) noise, pm/√Hz: the mission requirement, ± 20%.
  P:
    prior: {dist: norm, loc: 15.0, scale: 3.0}
    proposal: 0.0007
    latex: P
