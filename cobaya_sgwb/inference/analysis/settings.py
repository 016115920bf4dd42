"""Until the call sites have switched to `base.options.analysis`."""

from cobaya_sgwb.base.options.analysis import AnalysisSettings as AnalysisSettings

BINS_ONLY: tuple[str, ...] = ("initial_bins", "spacing", "edges", "merge", "shared_noise")
OF_RECONSTRUCTIONS: tuple[str, ...] = (*BINS_ONLY, "draws", "outer_edges")
