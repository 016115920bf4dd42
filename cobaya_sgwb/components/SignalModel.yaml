# A background with a parametric shape. Its parameters, priors and labels come from the model's
# definition. Override any of them in the top-level `params` block.

# A model's name, a sum such as power_law+bump, a table's path, file.py:function, or a block:
#   signal: {model: broken_power_law, n1: 3, fixed: [n1]}
signal: power_law
# Put before each parameter's name, to tell two instances apart.
prefix: ""
