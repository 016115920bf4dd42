"""Slice sampling for dynesty that first jumps to a fresh point of the bound, if it can find one.

Slices alone start at a live point, and stay in its part of the volume. While a ridge takes over
from the plateau of "no signal", its share of the live points then drifts, and ln Z scatters by
nearly twice its error. A jump lands in each part in proportion to its volume.
"""

from typing import Any

from dynesty.internal_samplers import RSliceSampler
from dynesty.utils import get_random_generator, unitcheck

ENLARGEMENT = 1.5
"""Of the volume of the ellipsoids about the live points."""
_FEWEST_TRIES, _MOST_TRIES = 8, 1024


class JumpingSlices(RSliceSampler):
    """Where jumps keep failing, as in many dimensions, it wastes few tries on them."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.sampler_kwargs["tries"] = _MOST_TRIES
        self.landed: list[bool] = []

    def prepare_sampler(self, **options: Any) -> Any:
        self.sampler_kwargs["bound"] = options["nested_sampler"].bound
        return super().prepare_sampler(**options)

    @staticmethod
    def sample(args: Any) -> Any:
        rng, start, calls = get_random_generator(args.rseed), args.u, 0
        for _ in range(args.kwargs["tries"]):
            point = args.kwargs["bound"].samples(1, rstate=rng)[0]
            if unitcheck(point):
                calls += 1
                if args.loglikelihood(point) > args.loglstar:
                    start = point
                    break
        # The slices reach what the ellipsoids leave out.
        found = RSliceSampler.sample(args._replace(u=start, rseed=rng))
        found.tuning_info["landed"] = start is not args.u
        return found._replace(ncalls=found.ncalls + calls)

    def tune(self, tuning_info: Any, update: bool = True) -> None:
        super().tune(tuning_info, update)
        self.landed.append(tuning_info["landed"])
        tries = self.sampler_kwargs["tries"] * (2 if self.landed[-1] else 0.9)
        self.sampler_kwargs["tries"] = round(min(max(tries, _FEWEST_TRIES), _MOST_TRIES))
