"""The headline figures, which the gates of a release and the first screen of a report read."""

from typing import Any

import numpy as np

from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK
from obligor.validation._statistics.forecasts import Counts

FORMAT_VERSION = 1
_FROM_TABLES = {
    "power": ("auc", "auc_lower", "auc_upper", "accuracy_ratio", "ks"),
    "accuracy": ("brier", "amse", "slope", "intercept"),
}
_P_VALUES = ("correlated_binomial", "binomial", "jeffreys", "hosmer_lemeshow", "spiegelhalter")
_ENOUGH_EXPECTED_DEFAULTS = 50


def summarise(dossier: Dossier, sample: str, rated: Counts | None) -> dict[str, Any]:
    """The book's figures at the headline horizon. The default rates are those of `rated`."""
    summary: dict[str, Any] = {"sample": sample, "horizon": dossier.horizon}
    for table, names in _FROM_TABLES.items():
        rows = dossier.tables.rows(table, sector=BOOK, sample=sample, horizon=dossier.horizon)
        summary |= {name: rows[0][name] if rows else None for name in names}
    book = [e for e in dossier.entries if e.sector == BOOK and e.is_headline]
    results = {(e.test, e.sample, e.subject): e.result for e in book}
    for test in _P_VALUES:
        result = results.get((test, sample, None))
        summary[f"{test}_p_value"] = result and result.p_value
    shift = results.get(("population_stability", None, "pd"))
    summary["psi"] = shift and shift.statistic
    summary["realised_rate"], summary["expected_rate"] = rated.mean_rates(0) if rated else (None, None)
    origins = list(rated.origins) if rated else []
    summary["rates_from"], summary["rates_to"] = (origins[0], origins[-1]) if origins else (None, None)
    return summary


def recent(counts: Counts, span: int) -> Counts:
    """The latest cohort; on a small book, as many disjoint ones as make its default rate more than noise."""
    disjoint = counts.disjoint(span)
    expected = np.cumsum((disjoint.obligors * disjoint.expected_rate)[::-1, 0])
    return disjoint.take(slice(-1 - int(np.searchsorted(expected, _ENOUGH_EXPECTED_DEFAULTS)), None))
