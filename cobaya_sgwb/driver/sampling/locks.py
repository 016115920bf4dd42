"""Tell a job that is running from the lock file of one that was killed."""

import contextlib
import sys
import time
from pathlib import Path

from cobaya_sgwb.base.errors import InputError

QUIET_SECONDS = 35
"""Every sampler writes more often than this, with the settings that the driver gives it."""


def clear_stale_lock(root: Path) -> None:
    """Refuse to go on while another job writes the chain `root`."""
    from cobaya.output import use_portalocker

    lock = root.with_name(f"{root.name}.input.yaml.locked")
    if not lock.exists():
        return
    # With file locking off, Cobaya's lock is the mere file, and it outlives a killed job.
    if _is_locked(lock) if use_portalocker() else _is_open_here(lock) or _is_written(root):
        raise InputError(f"another job is still writing the chain {root}. Stop it, or let it end.")
    lock.unlink(missing_ok=True)


def _is_locked(lock: Path) -> bool:
    import portalocker

    with lock.open("ab") as file:
        try:
            portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
        except portalocker.AlreadyLocked:
            return True
        except portalocker.LockException as error:
            raise InputError(
                f"{lock} cannot be locked ({error}). Set COBAYA_USE_FILE_LOCKING=false."
            ) from None
    return False


def _is_open_here(lock: Path) -> bool:
    """By any process that Linux shows us."""
    wanted = lock.resolve()
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if any(link.readlink() == wanted for link in (process / "fd").iterdir()):
                return True
    return False


def _is_written(root: Path) -> bool:
    """A job on another machine shows only in its files."""

    def last_change() -> float:
        times = [0.0]
        for path in root.parent.glob(f"{root.name}[._]*"):
            for file in path.iterdir() if path.is_dir() else [path]:
                with contextlib.suppress(FileNotFoundError):
                    times.append(file.stat().st_mtime)
        return max(times)

    seen = last_change()
    deadline = min(seen, time.time()) + QUIET_SECONDS
    if (wait := deadline - time.time()) > 0:
        print(
            f"{root} is locked. Waiting {wait:.0f} s to see if its job is alive.", file=sys.stderr
        )
    while time.time() < deadline and last_change() == seen:
        time.sleep(0.2)
    return last_change() != seen
