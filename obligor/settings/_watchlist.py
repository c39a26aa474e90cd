"""Who goes on a release's watchlist."""

from pydantic import Field

from obligor.settings._section import Section


class WatchlistSettings(Section):
    """Of the relationships whose PD is highest or has risen most, the watchlist takes those with the most
    money at stake."""

    share: float = Field(default=0.02, gt=0, le=1)
    """The list holds at most this share of the performing relationships."""
    max_relationships: int = Field(default=500, ge=1, le=100_000)
    """It never holds more than this many."""
    highest_share: float = Field(default=0.05, ge=0, le=1)
    """This share of the relationships, from the highest one-year PD down, counts as highest."""
    risen_share: float = Field(default=0.02, ge=0, le=1)
    """At most this share, from the largest rise in the one-year PD since last quarter down, counts as risen
    most."""
    min_rise: float = Field(default=1.5, gt=1)
    """A PD counts as risen only if it is at least this multiple of last quarter's."""
    names_in_report: bool = True
    """If this is true, the report's first page names the top ten. If not, the report names no borrower."""
    backtest_origins: int = Field(default=12, ge=0)
    """The backtest covers this many past lists: the latest whose year has passed."""
