"""The five steps of Flauger et al., one file each."""
