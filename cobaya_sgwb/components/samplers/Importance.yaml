# Adaptive importance sampling: the posterior and the evidence of up to about 30 parameters.
# It writes PREFIX.1.txt for GetDist and the evidence to PREFIX.logZ, shares its draws among MPI
# ranks, and takes --resume. If its weights cannot be trusted, it stops with an error and no chain.

# Stop at so many effective samples; at least 1000 are made. ln Z is then known to 1/sqrt of it.
effective_samples: 10000
# A covariance to start from, centred on the parameters' `ref`. As for mcmc, it is a file, or a
# matrix with the names in covmat_params. Without one, the sampler looks for the peak itself.
covmat:
covmat_params:
# How many searches for other peaks start from random points of the prior. By default 12 for up to
# 6 parameters, 4 for up to 12, and none above; but at least 3 if there is no covmat.
searches:
# Stop after so many evaluations of the likelihood in all. Raise it and --resume to continue.
max_evaluations: 400000
# Seconds between checkpoints.
checkpoint_every: 5
# With a seed, the samples are the same on any number of ranks.
seed:
# Tells GetDist that the samples are weighted and have no burn-in. Leave it as it is.
sampler_type: nested
