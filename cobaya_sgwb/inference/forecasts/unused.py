"""Until the call sites have switched to `inference.analysis.unused`."""

from cobaya_sgwb.inference.analysis.unused import OF_POINTS as OF_POINTS
from cobaya_sgwb.inference.analysis.unused import unused_by_forecast as unused_by_forecast
