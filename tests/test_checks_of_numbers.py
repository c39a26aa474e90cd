import numpy as np
import pandas as pd
import pytest

from obligor import calibration, model_risk, validation
from obligor.errors import InputError


@pytest.mark.parametrize(
    "call",
    [
        lambda pds: validation.brier_score(pds, [0, 1]),
        lambda pds: calibration.accuracy_ratio([10, 10], pds),
        lambda pds: model_risk.pd_bounds(pds, 0.01),
    ],
)
@pytest.mark.parametrize(
    ("pds", "message"),
    [
        ([0.5, 2.5], "`pds` includes 2.5. Give fractions from 0 to 1, not percentages"),
        (["low", "high"], "`pds` must hold numbers only"),
        ([0.1, np.nan], "`pds` has missing or infinite values"),
    ],
)
def test_every_package_refuses_an_array_in_the_same_words(call, pds, message):
    with pytest.raises(InputError, match=message):
        call(pds)


@pytest.mark.parametrize("call", [validation.validate, lambda t: model_risk.assess(t, "default", pd="pd")])
def test_a_wrong_cell_is_named_with_its_line_and_the_count_of_others(call):
    table = pd.DataFrame({"pd": [0.1] * 37 + [2.5, 3, 4], "default": [0, 1] * 20})
    table.index = pd.RangeIndex(2, 42, name="line")
    with pytest.raises(InputError, match=r"Column 'pd' is '2.5' at line 39\. .*0\.025.* like it: 2\."):
        call(table)
