"""What an MPI launcher says about this process, read without starting MPI."""

import os

_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def rank_and_size() -> tuple[int, int]:
    for rank, size in _VARIABLES:
        if os.environ.get(rank, "").isdigit() and os.environ.get(size, "").isdigit():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def mismatch(connected: int) -> str | None:
    """What is wrong, if fewer processes are connected than were launched."""
    launched = rank_and_size()[1]
    if connected >= launched:
        return None
    return (
        f"{launched} processes were launched, but MPI does not connect them. Install mpi4py, "
        "built for the same MPI library as your mpiexec or srun."
    )
