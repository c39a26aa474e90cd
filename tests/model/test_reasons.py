"""Reasons, under models whose effects are written by hand, and under a fitted one."""

import io

import numpy as np
import pandas as pd
import pytest
from books import published_book
from click.testing import CliRunner
from made_releases import category, made_release, model, spline

from obligor import load_release
from obligor.cli import main
from obligor.firms import RATIOS
from obligor.model import REASONS, Context, Lookup, Term, reason_columns
from obligor.model._covariates.definitions import _NUMBERS, SECTOR_DISTANCE

pytestmark = pytest.mark.filterwarnings("ignore::obligor.errors.InputWarning")

LATENESS = ("days_past_due", "recent_days_past_due", "worst_days_past_due", "days_past_due_change")


def reasons(release, **borrower):
    [row] = release.score(pd.DataFrame([borrower]), horizons=1)[list(REASONS)].to_numpy()
    return [words for words in row if isinstance(words, str)]


def test_reasons_are_ranked_by_shortfall_from_the_average_and_stop_at_four(tmp_path):
    """All have the same value of `a`, so its large contribution is no shortfall."""
    slopes = {"a": 9.0, "b": 0.2, "c": 0.5, "d": 0.4, "e": 0.3, "f": 0.6, "g": -1.0, "h": 0.01}
    book = pd.DataFrame(dict.fromkeys(slopes, (0.0, 0.0, 0.0, 1.0)) | {"a": 1.0})
    release = made_release(tmp_path, model({spline(name, 0, 1): [b] for name, b in slopes.items()}), book)
    worst = dict.fromkeys(slopes, 1)
    assert reasons(release, **worst) == [f"{name} is 1, above the usual 0" for name in "fcde"]
    assert reasons(release, **worst | dict.fromkeys("cdef", 0)) == ["b is 1, above the usual 0"]


def test_the_quarters_count_by_their_share_of_the_years_pd(tmp_path):
    """`soon` adds 5 in the first quarter alone, which then holds most of the PD. `later` adds 2 after it."""
    default = model({spline("soon", 0, 1): [0], spline("later", 0, 1): [0]}, intercepts=[-7])
    default.theta[0, :, 1:] = [[5, 0], [0, 2], [0, 2], [0, 2]]
    release = made_release(tmp_path, default, pd.DataFrame({"soon": [0.0], "later": [0.0]}))
    assert [words.split()[0] for words in reasons(release, soon=1, later=1)] == ["soon", "later"]


@pytest.mark.parametrize(
    ("days", "words"),
    [
        ((62, 62, 62, 57), "62 days late, up from 5"),
        ((1, 80, 80, -9), "1 day late, down from 10, and 80 days late in the last year"),
        ((0, 45, 45, 0), "45 days late in the last year"),
        ((0, 0, 120, 0), "in default or 120 days late in the past"),
    ],
)
def test_lateness_is_one_reason_and_the_payment_score_is_traced_to_it(tmp_path, days, words):
    effects = {spline(name, 0, 120): [1.0] for name in LATENESS}
    default = model(effects | {spline("payment_score", -9, 9): [-9.0]})
    book = pd.DataFrame(dict.fromkeys((*LATENESS, "payment_score"), (0.0, 0.0)))
    release = made_release(tmp_path, default, book, payment_score=model(effects, horizons=1))
    assert reasons(release, **dict(zip(LATENESS, days, strict=True))) == [words]


def test_a_payment_score_gives_its_cause_unless_the_user_gave_the_score(tmp_path):
    payment = model({spline("paydown", 0, 1, anchor=1): [-1.0]}, horizons=1)
    book = pd.DataFrame({"paydown": [1.0], "payment_score": [0.0]})
    default = model({spline("payment_score", -2, 2): [-4.0]})
    release = made_release(tmp_path, default, book, payment_score=payment)
    assert reasons(release, paydown=0.03) == ["only 3% of the peak balance paid down"]
    assert reasons(release, paydown=0.03, payment_score=-2) == ["payment record as a whole"]


def test_the_economy_and_the_lender_are_no_reason_but_the_borrowers_groups_are(tmp_path):
    def of_the_times(name, role, **details):
        return Term(name, name, "linear", knots=(0.0, 1.0), role=role, **details)

    excess = ("edr", "lender_excess", "region_excess")
    terms = [of_the_times(name, "excess") for name in excess] + [of_the_times("jobless", "macro")]
    terms.append(of_the_times("gdp_growth", "macro", is_shared=True))
    default = model({term: [1.0] for term in terms}, sectors=("retail", "mining"), intercepts=(-4, -4, -3))
    groups = {
        "edr": "lender_id",
        "lender_excess": "lender_id",
        "region_excess": "region",
        "jobless": "region",
    }
    lookups = {name: Lookup((by,), {("bad",): 2.0}, 0.0) for name, by in groups.items()}
    book = pd.DataFrame({"region": ["good"], **dict.fromkeys(lookups, 0.0)})
    release = made_release(tmp_path, default, book, context=Context({"gdp_growth": 3.0}, lookups))
    assert reasons(release, lender_id="bad", region="good", sector="retail") == []
    assert reasons(release, region="bad", sector="mining") == [
        "recent defaults of others whose region is bad",
        "default rates in the sector mining",
    ]
    [note] = release.score(pd.DataFrame({"region": ["bad"]})).attrs["notes"]
    assert "may be unlawful" in note
    assert release.score(pd.DataFrame({"region": ["good"]})).attrs["notes"] == []


def test_own_columns_categories_blanks_and_interactions(tmp_path):
    effects = {
        spline("loan_to_value", 0.5, 1.5, has_missing=True): [2.0, 0.9],
        category("product", "loan", "owner's lease"): [0.0, 0.5],
        spline("score", 500, 800, anchor=1, by="product", by_levels=("owner's lease",)): [-0.3, 0.0],
        **{spline(name, 0, 1, has_missing=True): [0.0, 0.1] for name in RATIOS},
    }
    usual = {"loan_to_value": 0.5, "product": "loan", "score": 800.0, **dict.fromkeys(RATIOS, 0.5)}
    own = {"loan_to_value": "number", "product": "category"}
    release = made_release(tmp_path, model(effects), pd.DataFrame([usual]), own=own)
    lease = usual | {"loan_to_value": 0.95, "product": "owner's lease", "score": 540}
    assert reasons(release, **lease) == [
        "loan to value is 0.95, above the usual 0.5",
        "product is owner's lease",
        "score is 540, below the usual 800, given that product is owner's lease",
    ]
    assert "loan_to_value, product" in release.score(pd.DataFrame([lease])).attrs["notes"][0]
    assert sorted(reasons(release, product="loan")) == [
        "financial statements missing or incomplete",
        "loan to value not known",
    ]


def test_every_built_in_covariate_has_words_of_its_own(tmp_path):
    names = [name for name in _NUMBERS if name not in ("edr", SECTOR_DISTANCE)]
    effects = {spline(name, 0, 5, has_missing=True): [1.0, 1.0] for name in names}
    nothing = dict.fromkeys(names, 0.0)
    release = made_release(tmp_path, model(effects), pd.DataFrame([nothing]))
    borrowers = pd.DataFrame([nothing | {name: value} for value in (5, None) for name in names])
    found = release.score(borrowers, horizons=1)["reason_1"]
    for name, words in zip(names * 2, found, strict=True):
        if isinstance(words, str):
            assert not {"nan", "log"} & set(words.split())
            assert "_" not in words
            assert "_" not in name or not words.startswith(f"{name.replace('_', ' ')} is")
    assert found[: len(names)].notna().all()


def test_shortfalls_add_up_to_the_distance_from_the_average_borrower():
    """At one horizon, by the published contributions: all but those of the economy and the lender."""
    release = load_release(published_book().root, "2024Q4")
    book, default = release._book(reason_columns(release._scorer)), release._scorer.default
    is_own = [not term.is_economy and term.column != "lender_excess" for term in default.basis.terms]
    levels = default.theta[:, :, 0] + default.slopes * default.cycle.through_the_cycle
    own = (default.contributions(book)[is_own].sum(axis=0) + levels[default.places(book)])[:, 0]
    found = release._reasons.average._default.shortfalls(book, None, np.ones((len(book), 1)))
    gaps = own - np.sum(list(found.values()), axis=0)
    assert own.std() > 0.5 and np.ptp(gaps) < 1e-9
    assert gaps[0] == pytest.approx(own.mean(), abs=0.1)


def test_the_command_adds_the_reasons_after_its_other_columns(tmp_path):
    (tmp_path / "new.csv").write_text("score,days_past_due\n520,0\n700,62\n", encoding="utf-8")
    words = ["score", str(tmp_path / "new.csv"), "--workspace", str(published_book().root)]
    scored = pd.read_csv(io.StringIO(CliRunner().invoke(main, words, catch_exceptions=False).stdout))
    assert list(scored.columns[-5:]) == ["is_new", *REASONS]
    weak, late = scored["reason_1"].unique()
    assert weak.startswith("score is 520, below the usual") and late == "62 days late"
    assert "62 days" in CliRunner().invoke(main, [*words, "--format", "table"]).stdout
