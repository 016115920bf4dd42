"""Forward selection of the noise or foreground term whose shape error best explains an excess."""

from collections.abc import Sequence

import numpy as np

from cobaya_sgwb.base.errors import Notice, format_hz
from cobaya_sgwb.inference.likelihood.nuisance import Nuisance
from cobaya_sgwb.inference.likelihood.posterior import Posterior
from cobaya_sgwb.inference.likelihood.terms import Term
from cobaya_sgwb.inference.numerics.optimize import Maximum

UNFITTED_GALAXY = "unfitted_galaxy"
"""The code of an explanation that begins with a Galaxy which exact shapes lack."""
_MIN_SECOND_GAIN = 0.2, 8.0
"""A second error must add this share to the first one's gain in ln posterior, and this much."""


def explain(exact: Nuisance, realistic: Posterior) -> Notice:
    """Free the terms of `realistic` one at a time, the most helpful first, and name at most two."""
    points, held = realistic.points, {term.name: term for term in exact.terms}
    free = {term.name: term for term in realistic.nuisance.terms}
    # With phases, a free Galaxy stands in for one with a formula.
    for name in set(held) - set(free):
        held[next(n for n, term in free.items() if term.shape_is_unknown)] = held.pop(name)

    def fit(freed: Sequence[str]) -> tuple[Posterior, Maximum]:
        terms = held | {name: free[name] for name in freed}
        posterior = Posterior(points, Nuisance.from_terms(list(terms.values())))
        return posterior, posterior.maximum(tolerance=0.1, max_steps=12)

    candidates = [name for name, term in free.items() if _has_more_freedom(term, held.get(name))]
    all_exact, single = fit([]), {name: fit([name]) for name in candidates}
    ranked = sorted(candidates, key=lambda name: -single[name][1].value)
    freed, best = ranked[:1], single[ranked[0]]
    if len(ranked) > 1:
        both = fit(ranked[:2])
        share, least = _MIN_SECOND_GAIN
        if both[1].value - best[1].value > max(share * (best[1].value - all_exact[1].value), least):
            freed, best = ranked[:2], both
    causes = " together with ".join(_describe(name, held.get(name), *best) for name in freed)
    is_galaxy = freed[0] not in held and free[freed[0]].foreground
    return Notice(f"The excess could be {causes}.", UNFITTED_GALAXY if is_galaxy else "")


def _has_more_freedom(term: Term, held: Term | None) -> bool:
    if held and term.shape_is_unknown:
        return not held.shape_is_unknown
    return held is None or bool(term.deviations) or len(term.parameters) > len(held.parameters)


def _describe(name: str, held: Term | None, posterior: Posterior, maximum: Maximum) -> str:
    """Put into words the size of one term's error, at the frequency where the data see it best."""
    points, terms = posterior.points, posterior.nuisance.terms
    index = [term.name for term in terms].index(name)
    spectra = posterior.background.by_term(maximum.position)[0]
    own, total = spectra[index], spectra.sum(axis=0)
    weight = points.modes / total**2
    if held is None:
        seen = np.argmax(weight * own**2 * ~points.is_t)
        share = f"{_percent(own[seen] / total[seen])} of the power"
        where = f"near {format_hz(_round(points.f[seen]))}"
        if terms[index].foreground:
            return f"the Galaxy, which would be {share} {where}"
        (Q,) = maximum.position[posterior.nuisance.indices(name)]
        return f"a third noise term with Q = {Q:.2g} pm²/Hz, which is {share} {where}"
    template = held.on(points)(np.array([p.default for p in held.parameters]))[0]
    template = template * (weight @ (own * template)) / (weight @ template**2)
    seen = np.argmax(weight * (own - template) ** 2)
    size = _percent((own - template)[seen] / max(own[seen], template[seen]))
    where, deviations = f"near {format_hz(_round(points.f[seen]))}", terms[index].deviations
    amplitudes = maximum.position[posterior.nuisance.slices[index][1]]
    if deviations and deviations.is_mostly_links(amplitudes, points, weight * own**2):
        return f"unequal or correlated links, which change {held.label} by about {size} {where}"
    return f"an error of about {size} in the shape of {held.label} {where}"


def _percent(fraction: float) -> str:
    return f"{_round(100 * abs(fraction)):g}%"


def _round(value: float) -> float:
    return float(f"{value:.1g}")
