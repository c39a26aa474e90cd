"""What a pull found."""

from dataclasses import dataclass

_MOST_PERIODS_NAMED = 6


@dataclass(frozen=True)
class Pull:
    """One source's pull. A period is a quarter, or the source's name where that is read whole."""

    source: str
    rows: int
    """How many were read."""
    since: str | None
    """The first quarter that was read. None if everything was."""
    new: tuple[str, ...]
    restated: tuple[str, ...]
    removed: tuple[str, ...]
    """The periods that had rows, and now have none."""
    notes: tuple[str, ...] = ()
    """What was assumed, or needs attention."""

    @property
    def has_news(self) -> bool:
        return bool(self.new or self.restated or self.removed)

    def summary(self) -> str:
        """A line for a person, and one for each note."""
        span = f"from {self.since} on" if self.since else "in all"
        changes = {"New": self.new, "Restated": self.restated, "Removed": self.removed}
        found = " ".join(f"{what}: {self._named(periods)}." for what, periods in changes.items() if periods)
        rows = f"{self.rows:,} {'row' if self.rows == 1 else 'rows'}"
        return "\n".join([f"Pulled {self.source}: {rows} {span}. {found or 'Nothing new.'}", *self.notes])

    def _named(self, periods: tuple[str, ...]) -> str:
        if len(periods) > _MOST_PERIODS_NAMED:
            return f"{len(periods)} periods from {periods[0]} to {periods[-1]}"
        return ", ".join("the whole table" if period == self.source else period for period in periods)
