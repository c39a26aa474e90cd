"""From a user's table of borrowers to rows that a release can score."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor._rows import Column, Rows, one_quarter, to_labels
from obligor.errors import InputError
from obligor.model._hazard import payment_scores
from obligor.model._scoring import Scorer
from obligor.quarters import parse_quarter, quarter_end

IDS = ["lender_id", "obligor_id"]


def input_kinds(scorer: Scorer) -> dict[str, str]:
    """The columns that a table of borrowers may have, and whether each is an id, text, a number or a date."""
    kinds = {name: "text" if kind == "category" else kind for name, kind in scorer.about["columns"].items()}
    return kinds | {"lender_id": "id", "obligor_id": "id", "naics": "id", "origination_date": "date"}


def typed(borrowers: pd.DataFrame, kinds: Mapping[str, str]) -> pd.DataFrame:
    """The known columns, as text, numbers and dates."""
    if not (known := [name for name in borrowers.columns if name in kinds]):
        raise InputError(
            f"The borrowers have no column that the release reads. It reads: {', '.join(kinds)}."
        )
    if len(set(known)) < len(known):
        raise InputError("The borrowers have two columns of one name. Remove one.")
    frame = pd.DataFrame(index=pd.RangeIndex(len(borrowers)))
    for name in known:
        given = borrowers[name].reset_index(drop=True)
        if kinds[name] in ("id", "text"):
            frame[name] = given.astype(object).map(_text, na_action="ignore").astype("str")
            continue
        if kinds[name] == "date":
            frame[name] = pd.to_datetime(given, errors="coerce", format="ISO8601")
        else:
            frame[name] = (
                pd.to_numeric(given, errors="coerce").astype(float).replace([np.inf, -np.inf], np.nan)
            )
        for row in np.flatnonzero(given.notna() & frame[name].isna()):
            raise InputError(
                f"Row {row + 1}, column {name}: {given[row]!r} is not a {kinds[name]}. Mend or blank it."
            )
    return frame


def _text(value: object) -> str:
    return str(int(value)) if isinstance(value, float | np.floating) and value.is_integer() else str(value)


def merged(given: pd.DataFrame, published: pd.DataFrame, scorer: Scorer) -> pd.DataFrame:
    """Each borrower's published covariates, where it has any, overlaid with those that are given.

    Without a lender, an obligor stands for each of its relationships. What follows from a given value,
    such as the score's change from the score, follows here too.
    """
    given = given.assign(
        **{name: pd.Series(index=given.index, dtype="str") for name in IDS if name not in given}
    )
    wanted = given[IDS].reset_index(names="_given")
    pairs = wanted.merge(
        published[IDS].reset_index(names="_published"), on="obligor_id", suffixes=("_given", "")
    )
    pairs = pairs[pairs["lender_id_given"].isna() | (pairs["lender_id_given"] == pairs["lender_id"])]
    pairs = wanted[["_given"]].merge(pairs[["_given", "_published"]], how="left")
    old = published.reindex(pairs["_published"].fillna(-1).astype(int)).reset_index(drop=True)
    new = _with_consequences(given.iloc[pairs["_given"]].reset_index(drop=True), old, scorer)
    # These are worked out afresh unless they are given.
    derived = ["payment_score", *scorer.context.lookups]
    frame = old.drop(columns=derived, errors="ignore")
    for name in new.columns:
        frame[name] = new[name].where(new[name].notna(), frame[name]) if name in frame else new[name]
    frame["sector"] = frame["sector"].fillna(scorer.about["sectors"]["unclassified"])
    return frame.assign(is_new=pairs["_published"].isna().to_numpy(), _published_score=old["payment_score"])


def _with_consequences(new: pd.DataFrame, old: pd.DataFrame, scorer: Scorer) -> pd.DataFrame:
    follows: dict[str, pd.Series] = {}
    if "naics" in new:
        sectors = scorer.about["sectors"]
        follows["sector"] = (
            new["naics"].map(lambda code: _sector(code, sectors), na_action="ignore").astype("str")
        )
    if "balance" in new:
        follows["log_balance"] = np.log(new["balance"].where(new["balance"] > 0))
        peak = old["balance"] / (1 - old["paydown"].astype(float))
        follows["paydown"] = (1 - new["balance"] / peak).clip(0, 1)
    if "origination_date" in new:
        opened = new["origination_date"].dt.tz_localize(None)
        days = (pd.Timestamp(quarter_end(parse_quarter(scorer.about["as_of"]))) - opened).dt.days
        follows["months_on_book"], follows["vintage"] = days / 30.4375, opened.dt.strftime("%Y")
    for name in new.columns.intersection(["score", "days_past_due"]):
        follows[f"{name}_change"] = old[f"{name}_change"] + (new[name] - old[name])
    if "days_past_due" in new:
        for name in ("recent_days_past_due", "worst_days_past_due"):
            follows[name] = np.maximum(new["days_past_due"], old[name].fillna(0))
    return new.assign(**{name: new[name].fillna(v) if name in new else v for name, v in follows.items()})


def _sector(code: str, sectors: dict) -> str:
    prefixes = (code[:length] for length in range(6, 1, -1))
    return next((sectors["naics"][p] for p in prefixes if p in sectors["naics"]), sectors["unclassified"])


def to_rows(frame: pd.DataFrame, scorer: Scorer) -> Rows:
    """With the payment score and the quarter's covariates, wherever the frame does not give them."""
    columns: dict[str, Column] = {}
    for name, kind in scorer.about["columns"].items():
        if name in frame and kind == "category":
            columns[name] = to_labels(pa.array(frame[name].astype("str"), pa.string(), from_pandas=True))
        elif name in frame:
            columns[name] = frame[name].to_numpy(np.float32, na_value=np.nan)
    given = one_quarter(parse_quarter(scorer.about["as_of"]), len(frame), columns)
    rows = scorer.context.apply(given).assign({"payment_score": payment_scores(scorer.payment_score, given)})
    derived = {}
    for name in ("payment_score", *scorer.context.lookups):
        derived[name] = np.where(np.isnan(given.numbers(name)), rows.numbers(name), given.numbers(name))
    moved = derived["payment_score"] - frame["_published_score"].to_numpy(np.float32, na_value=np.nan)
    return rows.assign(
        derived | {"payment_score_change": rows.numbers("payment_score_change") + np.nan_to_num(moved)}
    )
