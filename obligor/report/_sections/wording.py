"""The words that differ between a release's report and the report on a user's own PDs."""

from dataclasses import dataclass
from typing import Any

from obligor.report._charts.kinds import Axis
from obligor.report._contents import ReleaseFiles
from obligor.report._formats import sector_name, span, text
from obligor.report._layout.blocks import Column


@dataclass(frozen=True)
class Wording:
    """A user's table has segments, periods and rows. Its horizon, and how it was fitted, are unknown."""

    sector: str
    period: str
    units: str
    time_axis: Axis
    horizon: str
    samples: dict[str, str]
    interval: str

    @property
    def sector_column(self) -> Column:
        return Column("sector", self.sector.capitalize(), sector_name)

    @property
    def sample_column(self) -> Column:
        return Column("sample", "Sample", self.sample)

    def sample(self, name: Any) -> str:
        return self.samples.get(name) or text(name)

    def over_horizon(self, noun: str) -> str:
        """`One-year default rate`."""
        phrase = f"{self.horizon} {noun}".strip()
        return phrase[0].upper() + phrase[1:]


def wording(release: ReleaseFiles) -> Wording:
    confidence = release.document("validation").get("settings", {}).get("confidence")
    interval = f"{100 * confidence:g}% interval" if confidence else "interval"
    if not release.has_model:
        samples = {"out": "All rows", "latest": "Last period"}
        return Wording("segment", "period", "Rows", Axis("Period", "category"), "", samples, interval)
    samples = {"out": "Out of sample", "in": "In sample", "latest": "Latest cohort"}
    horizon = span(release.headline["horizon"] or 1)
    return Wording(
        "sector", "quarter", "Relationships", Axis("Origin", "quarter"), horizon, samples, interval
    )
