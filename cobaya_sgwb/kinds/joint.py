"""The record of a joint forecast: today's posterior, what LISA would see of it, and would add."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from cobaya_sgwb.inference.numerics.estimates import Estimate
from cobaya_sgwb.inference.records.record import Record
from cobaya_sgwb.inference.records.report import Report, snr_text
from cobaya_sgwb.kinds.common import REPORT_FILES, estimates
from cobaya_sgwb.kinds.constraints import ConstraintsRecord


class JointRecord(ConstraintsRecord, name="joint"):
    own_files: ClassVar = {
        "kind": (*REPORT_FILES, "joint.png", "today.yaml", "with_lisa.yaml", "today_samples.csv"),
        "draws": ("points.csv", "today_bands.csv"),
        "with_lisa": ("data.h5", "with_lisa_bands.csv", "with_lisa_samples.csv"),
    }
    input_names: ClassVar = {"today": "Today", "with_lisa": "With a LISA mock"}
    input_comments: ClassVar = {
        "likelihood": "The data. Add any other likelihood of Cobaya's here. For Planck's bound on "
        "the\n# waves' energy, N_eff = 2.99 ± 0.17 where the Standard Model gives 3.044, add:\n"
        "#   extra_radiation:\n"
        "#     external: \"lambda _self: -0.5 * ((3.044 + _self.provider.get_param('delta_neff') - "
        '2.99) / 0.17)**2"\n'
        "#     requires: [delta_neff]",
        "theory": "Each likelihood sums the spectra that its experiment sees.",
        "params": "For the waves' ΔN_eff in the chain, add `delta_neff:`.",
    }

    @property
    def today(self) -> Record:
        return self.sampled_by("today")

    @property
    def with_lisa(self) -> Record | None:
        return self.sampled_by("with_lisa") if "with_lisa" in self.parts else None

    @property
    def forecasts(self) -> Record | None:
        return self.parts.get("forecasts")

    @property
    def detected_share(self) -> dict[str, Estimate]:
        return estimates(self.summary.get("detected_share", {}))

    def comments(self) -> Iterator[str]:
        yield f"A joint forecast from cobaya_sgwb, for {' and '.join(self.summary['experiments'])}."

    def describe(self) -> Report:
        summary = self.summary
        yield self._what_was_fitted()
        if shares := self.detected_share:
            robust, exact = (
                f"{shares[k].value:.1%} ± {shares[k].sigma:.1%}" for k in ("robust", "exact")
            )
            snr = {key: snr_text(value) for key, value in summary["snr_with_foregrounds"].items()}
            years = summary["observing_years"]
            yield f"The share of that posterior that LISA would detect at 5σ in {years:.3g} years:"
            yield f"  with realistic shapes of its noise and foregrounds: {robust}"
            yield f"  with exact shapes:                                  {exact}"
            yield (
                f"Its SNR with foregrounds has the median {snr['median']}, and lies from "
                f"{snr['lower_95']} to {snr['upper_95']} at 95%."
            )
        stages, notes = {"today": summary["today"]}, []
        if "with_lisa" in summary:
            stages["with LISA"] = summary["with_lisa"]
            shapes = "exact" if summary["exact_shapes"] else "the chosen"
            shapes = "realistic" if summary["realistic"] else shapes
            best = ", ".join(f"{n} = {x:.4g}" for n, x in summary["today"]["best_fit"].items())
            notes = [
                f"LISA's mock holds today's best fit, without random scatter: {best}.",
                f"It is fitted with {shapes} shapes of the noise and foregrounds.",
            ]
        yield self.table_of_stages(stages, notes)

    def inputs_for(self, sampler: str) -> list[str]:
        if sampler != "importance":
            return [sampler]
        return ["today", "with_lisa"] if "with_lisa" in self.summary else ["today"]

    def instead(self) -> str:
        return (
            f"Run 'cobaya-sgwb sample {self.path} --sample importance', which runs today.yaml and "
            "with_lisa.yaml. For another sampler, change the block `sampler` in those files."
        )

    def sampled_by(self, name: str) -> Record:
        return self.part(name if name in self.parts else "today", chains=[name])

    def quoted_chain(self, chains: Sequence[str]) -> str | None:
        return "today" if "today" in chains else None

    def describe_chains(self) -> Report:
        yield from super().describe_chains()
        if "today" in self.summary.get("chains", {}) and self.detected_share:
            yield "The share that LISA would detect, and its mock, are still those of the fast fit."

    def triangles(self, chains: Sequence[str]) -> dict[str, tuple[list[str], list[str]]]:
        """LISA can narrow a posterior so much that one figure could not show both."""
        names = list(self.summary["parameters"])
        return {"triangle" if c == "today" else f"triangle_{c}": ([c], names) for c in chains}

    def _drawn_bands(self, simultaneous: bool) -> list[Any]:
        from cobaya_sgwb.plots import style

        looks = {"today": ("today", style.BLUE), "with_lisa": ("with a LISA mock", style.RED)}
        return [
            self.drawn_band(
                f"{self._title()}, {label}", f"{name}_bands", [name], simultaneous, colour=colour
            )
            for name, (label, colour) in looks.items()
            if f"{name}_bands" in self.bands
        ]
