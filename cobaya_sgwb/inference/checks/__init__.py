"""Detection, goodness of fit, and the agreement of the channels."""
