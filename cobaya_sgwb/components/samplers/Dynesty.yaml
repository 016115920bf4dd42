# Static nested sampling with dynesty: `pip install dynesty`. It writes PREFIX.1.txt for GetDist
# and the evidence to PREFIX.logZ, shares the work among MPI ranks, and takes --resume.

# Live points. "25d" is 25 for each sampled parameter. The error of ln Z falls as 1/sqrt(nlive).
nlive: 25d
# Stop when the live points could add no more than this to ln Z.
dlogz: 0.01
# How new points are drawn: rslice, rwalk, slice, unif or auto. See dynesty's documentation.
# Here rslice first jumps to a fresh point of the bound, which the error of ln Z relies on.
sample: rslice
# The region that scales those steps: multi, single, balls, cubes or none.
bound: multi
# Slices for each new point, or steps for rwalk. By default, dynesty's choice.
steps:
# Seconds between checkpoints and progress reports.
checkpoint_every: 30
# Stop after this many dead points in all, converged or not. --resume continues.
max_iterations: .inf
seed:
# Tells GetDist that the samples are weighted and have no burn-in. Leave it as it is.
sampler_type: nested
