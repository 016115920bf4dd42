"""Running Cobaya on a folder, over MPI ranks, and reading its chains."""
