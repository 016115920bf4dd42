"""The paper's two foregrounds as Cobaya Theories."""

from cobaya_sgwb.components.model import SignalModel


class GalacticForeground(SignalModel):
    """The year-averaged foreground of unresolved Galactic binaries, with a free amplitude."""


class ExtragalacticForeground(SignalModel):
    """The foreground of unresolved extragalactic compact binaries, with a free amplitude."""
