"""What an MPI launcher says about this process, read without starting MPI."""

import os

_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_SET_BY_MPIEXEC = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")


def is_alone() -> bool:
    """Whether to stay serial, whatever ranks the environment speaks of.

    A shell from `srun --pty` is one task of several. What is typed in it inherits that task's
    variables, but is neither that task nor joined by the others.
    """
    is_typed = (
        "SLURM_PTY_PORT" in os.environ
        and os.environ.get("SLURM_PROCID", "0") == "0"
        and os.environ.get("SLURM_TASK_PID") != str(os.getpid())
        and not any(name in os.environ for name in _SET_BY_MPIEXEC)
    )
    return is_typed or bool(os.environ.get("COBAYA_NOMPI"))


def rank_and_size() -> tuple[int, int]:
    for rank, size in () if is_alone() else _VARIABLES:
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
        "built for the same MPI library as your mpiexec or srun. For a run in one process, set "
        "COBAYA_NOMPI=1."
    )
