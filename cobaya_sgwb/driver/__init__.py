"""Settings, pipeline steps, Cobaya input files and the command line."""
