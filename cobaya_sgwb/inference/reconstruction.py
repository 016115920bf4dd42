"""`reconstruct`: the spectrum without a model of its shape."""

from collections.abc import Sequence

from cobaya_sgwb.base.errors import unknown, warn_all
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.binned import INITIAL_BINS, reconstruct_bins
from cobaya_sgwb.inference.nuisance import Nuisance
from cobaya_sgwb.inference.results import Result


def reconstruct(
    data: Dataset,
    initial_bins: int | Sequence[int] = INITIAL_BINS,
    method: str = "bins",
    *,
    likelihood: str = "whittle",
    spacing: str = "log",
    edges: Sequence[float] | None = None,
    merge: bool = True,
    shared_noise: bool = True,
) -> Result:
    """Reconstruct h²Ω(f) from `data`.

    `method="bins"` is the algorithm of Flauger et al. It starts from `edges` [Hz], or else from
    each count in `initial_bins` with "log" or "equal_snr" `spacing`, merges bins unless `merge`
    is false, and keeps the best AIC. Its errors take the noise from all bins together; without
    `shared_noise`, each bin has only its own data and the noise prior, as in the paper.
    """
    if method != "bins":
        raise unknown("method", method, ["bins"])
    nuisance = Nuisance.of(data.noise)
    result = reconstruct_bins(
        data,
        nuisance,
        likelihood,
        initial_bins=initial_bins,
        spacing=spacing,
        edges=edges,
        merge=merge,
        shared_noise=shared_noise,
    )
    warn_all(result.warnings)
    return result
