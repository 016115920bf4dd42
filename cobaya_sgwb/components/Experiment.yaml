# Your own subclass of cobaya_sgwb.Observation. The model is the sum of every signal in the `theory`
# block. Its own nuisance parameters come with their priors. For ΔN_eff in the chain, add
# `delta_neff:` to `params`.

# The class, as file.py:Class or module:Class.
observation:
# The arguments of its constructor. Write a NumPy array as {_array: [1, 2]}, and a Path as
# {_path: data.txt}.
options:
# An error stops the run, rather than counting as zero likelihood.
stop_at_error: true
#
# To give this likelihood its own derived parameter a_delta_neff, add 'prefix: a_'.
# To choose the spectra yourself, list their names, as in 'spectra: [cobaya_sgwb.SignalModel]'.
