"""What book to simulate, checked before anything is written."""

from dataclasses import dataclass
from numbers import Integral

from obligor.errors import InputError
from obligor.quarters import format_quarter, parse_quarter
from obligor.simulation._population import INDUSTRIES

HORIZONS = 8
LEAD_IN = 20  # quarters of macro history before the book
OLDEST = 80  # the greatest age in quarters of a relationship in the opening book
US_HISTORY = (parse_quarter("1959Q1"), parse_quarter("2009Q3"))


@dataclass(frozen=True)
class Plan:
    """The arguments of `simulate`, with the last quarter as an index."""

    relationships: int
    quarters: int
    seed: int
    sectors: int
    lenders: int
    default_rate: float
    macro: str
    last: int
    score: bool
    statements: float
    share_prices: float
    truth_horizons: int
    is_hard: bool = False
    default_rates: tuple[float, ...] | None = None
    """The series to follow, with a value for each of the book's quarters."""

    def __post_init__(self) -> None:
        counts = {
            "relationships": (1, 999_999_999),
            "quarters": (1, 400),
            "seed": (0, 2**63 - 1),
            "sectors": (1, len(INDUSTRIES)),
            "lenders": (1, 999),
            "truth_horizons": (0, HORIZONS),
        }
        fractions = {"default_rate": (0.001, 0.5), "statements": (0, 1), "share_prices": (0, 1)}
        for name, (low, high) in (counts | fractions).items():
            value = getattr(self, name)
            if not low <= value <= high or (name in counts and not isinstance(value, Integral)):
                kind = "a whole number" if name in counts else "a fraction"
                raise InputError(f"{name} is {value}. Give {kind} from {low:,} to {high:,}.")
        if self.macro not in ("synthetic", "us"):
            raise InputError(f"macro is {self.macro!r}. Choose 'synthetic' or 'us'.")
        earliest, latest = US_HISTORY if self.macro == "us" else (4 * 1880, 4 * 2200)
        if self.first - LEAD_IN < earliest or self.last > latest:
            raise InputError(
                f"The book would run from {format_quarter(self.first)} to {format_quarter(self.last)}, but "
                f"with the {self.macro} cycle it must lie between {format_quarter(earliest + LEAD_IN)} and "
                f"{format_quarter(latest)}. Change the number of quarters or the last quarter."
            )

    @property
    def first(self) -> int:
        return self.last - self.quarters + 1
