"""The validation tables: their columns and types, which are the same whether or not they have rows."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from obligor.errors import FormatError
from obligor.validation._judging.many_tests import Entry

_COLUMNS = {
    "grade_profile": "grade lower_pd upper_pd relationships share balance mean_pd previous_share",
    "power": """sample sector horizon defaults auc auc_lower auc_upper accuracy_ratio accuracy_ratio_lower
        accuracy_ratio_upper ks reason""",
    "power_curves": "sample sector horizon share captured true_positive_rate",
    "accuracy": """sample sector horizon origins realised_rate expected_rate amse quarter_amse brier
        quarter_mse slope slope_lower slope_upper intercept shift reason""",
    "reliability": """sample sector horizon grade relationships defaults expected_rate realised_rate
        realised_lower realised_upper""",
    "grade_backtest": """grade relationships defaults expected_rate realised_rate binomial_p_value
        jeffreys_p_value correlated_p_value light reason""",
    "backtest_bands": "origin horizon expected_rate realised_rate lower upper light",
    "tests": """family test title sample sector horizon subject statistic p_value adjusted_p_value effect
        unadjusted_light light role rule reason""",
    "ladder": "sample sector specification step kind horizon origins amse",
    "simple_rules": "horizon specification origins amse champion_amse p_value coverage",
    "challengers": """specification horizon auc champion_auc difference difference_lower difference_upper
        p_value amse champion_amse light reason""",
    "score_densities": "sector outcome score density",
    "pd_distributions": "origin sector horizon pd density expected_rate realised_rate",
    "migration": "start end from_grade to_grade relationships share z p_value light",
    "stability": """sector start end upper_bandwidth lower_bandwidth mobility unchanged_share concentration_cv
        herfindahl_index reason""",
    "population_stability": "variable sector comparison baseline psi p_value light reason",
    "error_autocorrelation": "sector lag autocorrelation bound",
    "coefficient_stability": """sector horizon covariate origins latest_effect mean_effect effect_deviation
        sign_changes""",
    "residuals": "group rows mean_pd realised_rate residual normal_quantile",
    "residual_histogram": "lower upper rows",
    "leverage": "quarter sector conditional_pd is_default leverage residual cooks_distance",
    "designs": """specification window sample auc auc_lower auc_upper aic pseudo_r_squared hosmer_lemeshow
        hosmer_lemeshow_p_value light mobility reason""",
    "design_contributions": "specification category covariate share",
    "movements": """sector relationships previous_relationships mean_pd previous_mean_pd change_from_leavers
        change_from_stayers change_from_entrants entered left upgraded downgraded""",
}
_TEXT = """baseline category comparison covariate end family from_grade grade kind light origin outcome
    quarter reason role rule sample sector specification start subject test title
    to_grade unadjusted_light variable"""
_WHOLE = """defaults downgraded entered group horizon lag left origins previous_relationships
    relationships rows sign_changes step upgraded window"""
_TYPES = dict.fromkeys(_TEXT.split(), pa.string()) | dict.fromkeys(_WHOLE.split(), pa.int64())
_TYPES["is_default"] = pa.bool_()
SCHEMAS = {
    name: pa.schema((column, _TYPES.get(column, pa.float64())) for column in columns.split())
    for name, columns in _COLUMNS.items()
}


class Tables:
    """Rows gathered for the tables. A column that a row leaves out, and a NaN, are stored as null."""

    def __init__(self) -> None:
        self._columns: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def add(self, table: str, /, **values: Any) -> None:
        """Add a row; or as many as the arrays and lists have values, with the other values repeated."""
        names = SCHEMAS[table].names
        if unknown := values.keys() - set(names):
            raise KeyError(f"{table} has no column {unknown}")
        values = {
            name: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for name, v in values.items()
        }
        length = next((len(value) for value in values.values() if isinstance(value, list)), 1)
        for name in names:
            value = values.get(name)
            self._columns[table][name] += value if isinstance(value, list) else [value] * length

    def rows(self, table: str, /, **where: Any) -> list[dict[str, Any]]:
        columns = self._columns[table]
        found = range(len(next(iter(columns.values()), ())))
        keep = [i for i in found if all(columns[name][i] == value for name, value in where.items())]
        return [{name: column[i] for name, column in columns.items()} for i in keep]

    def arrow(self, table: str) -> pa.Table:
        """A finished table. A test given as a row's `light` is read now, once it has been judged."""
        columns = dict(self._columns[table])
        columns["light"] = [
            item.light if isinstance(item, Entry) else item for item in columns.get("light", [])
        ]
        schema = SCHEMAS[table]
        arrays = [pa.array(columns.get(field.name, []), field.type, from_pandas=True) for field in schema]
        return pa.Table.from_arrays(arrays, schema=schema)

    def write(self, folder: Path) -> None:
        for name in SCHEMAS:
            pq.write_table(self.arrow(name), folder / f"{name}.parquet", compression="zstd")


def read_release_table(folder: Path, name: str, columns: list[str] | None = None) -> pa.Table:
    path = folder / f"{name}.parquet"
    try:
        return pq.ParquetFile(path).read(columns, use_threads=False)
    except (FileNotFoundError, pa.ArrowException) as error:
        raise FormatError(f"{path} cannot be read ({error}). Write the model's tables there first.") from None
