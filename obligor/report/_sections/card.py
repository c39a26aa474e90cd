"""The model card: purpose, definitions, known limits, settings and provenance."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from obligor.report._contents import ReleaseFiles, where
from obligor.report._formats import count, listing, plural, setting, share, text
from obligor.report._layout.blocks import Bullets, Column, Details, Facts, Heading, Section, Signatures, Table
from obligor.report._sections.tests import rules_table

Manifest = Mapping[str, Any]

# Basel's minimum observation period for PD estimates is five years.
_LEAST_QUARTERS = 20


def card_section(release: ReleaseFiles, manifest: Manifest) -> Section:
    settings = manifest.get("settings", {})
    listed = Table(
        "", settings_frame(settings), [Column("setting", "Setting"), Column("value", "Value")], limit=400
    )
    return Section(
        "Model card",
        [
            Facts(dict(_definitions(release, settings))),
            Heading("Known limits"),
            Bullets(list(_limits(release, settings))),
            rules_table(release),
            Details("Every setting", [listed]),
            Heading("Provenance"),
            Facts(provenance(manifest)),
            Signatures(["Model owner", "Validator"]),
        ],
    )


def settings_frame(settings: Mapping[str, Any]) -> pd.DataFrame:
    """One row a setting. A table of a table, such as one covariate, stays on one row."""

    def rows(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
        for key, value in table.items():
            is_table = isinstance(value, Mapping) and value
            if is_table and (not prefix or any(isinstance(item, Mapping) for item in value.values())):
                yield from rows(value, f"{prefix}{key}.")
            elif value not in (None, {}):
                given = (
                    {name: item for name, item in value.items() if item is not None} if is_table else value
                )
                yield prefix + key, json.dumps(given, ensure_ascii=False, default=str)

    return pd.DataFrame(rows(settings, ""), columns=["setting", "value"])


def provenance(manifest: Manifest) -> dict[str, str]:
    """What identifies a release, and the run that made it."""
    packages = manifest.get("packages", {})
    facts = {
        "Release": f"{manifest['as_of']}/r{manifest['revision']}" if "revision" in manifest else None,
        "Reason": " ".join(manifest.get("reasons", ())),
        "Published": manifest.get("published_at"),
        "Published by": manifest.get("published_by"),
        "Flow run": manifest.get("flow_run_id"),
        **{f"Hash of the {name}": value for name, value in manifest.get("hashes", {}).items()},
        "Packages": ", ".join(f"{name} {version}" for name, version in packages.items()),
    }
    return {term: text(value) for term, value in facts.items() if value}


def _definitions(release: ReleaseFiles, settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    model = release.document("model")
    ahead = plural(release.horizons, "quarter")
    yield "Purpose", f"The probability that a performing relationship defaults, in each of the next {ahead}."
    yield (
        "Relationship",
        "A lender and an obligor, with all their contracts. It performs while it has a positive balance "
        "and is not in default.",
    )
    if rules := settings.get("defaults"):
        yield "Default", _default_rule(rules)
    yield (
        "Model",
        f'"{release.champion}", the champion: for each sector and horizon, a generalised additive hazard '
        f"model with a {model['link']} link, fitted by penalised maximum likelihood on data up to "
        f"{release.as_of}.",
    )
    is_users = model.get("score_source") == "user"
    yield (
        "Score",
        "The score delivered with the data." if is_users else "A payment score, fitted on this book.",
    )
    yield (
        "Conditional PD",
        "The chance of default in one quarter, for a relationship that performs at its start.",
    )
    yield "Cumulative PD", "One less the product of the chances of surviving each quarter up to the horizon."
    yield (
        "Censoring",
        "A relationship that closes, or whose lender delivered nothing, leaves the sample from then on.",
    )
    yield (
        "Backtest",
        f"Refitted at every origin from {model['first_origin']}, on what was known then, and scored on what "
        "followed.",
    )


def _default_rule(rules: Mapping[str, Any]) -> str:
    days = rules["past_due_days"]
    late = f"{days} or more" if rules["past_due_inclusive"] else f"More than {days}"
    is_mean = rules["past_due_measure"] == "weighted_mean"
    rule = f"{late} days past due in some month, {'weighted by balance' if is_mean else 'on any contract'}"
    floors = [count(rules["materiality_amount"])] * bool(rules["materiality_amount"])
    floors += [f"{share(rules['materiality_share'])} of the balance"] * bool(rules["materiality_share"])
    if floors:
        rule += f", where the late contracts hold more than {' and '.join(floors)}"
    rule += f"; this cures after {plural(rules['probation_quarters'] + 1, 'clean quarter')}."
    if rules["events"]:
        rule += f" Or, for good, any of these events: {listing(rules['events'], 20).replace('_', ' ')}."
    return rule + " A default with one lender counts with all of them." * rules["spread_across_lenders"]


def _limits(release: ReleaseFiles, settings: Mapping[str, Any]) -> Iterator[str]:
    book = release.document("model").get("book", {})
    if book.get("is_simulated"):
        yield "The data are simulated. No figure here says how the model does on real borrowers."
    yield from book.get("caveats", ())
    if 0 < (quarters := len(release.table("data_quarters"))) < _LEAST_QUARTERS:
        yield f"The history is {plural(quarters, 'quarter')} long, short of Basel's five years."
    out = where(release.book_backtest, specification=release.champion)
    if (observed := out["horizon"].max() if len(out) else 0) < release.horizons:
        yield f"No forecast for horizon {observed + 1} or beyond has yet been tested out of sample."
    fits = where(release.table("fits"), specification=release.champion)
    if len(fits) and len(thin := fits[fits["fallback"].notna() & (fits["sector"] != "all")]):
        yield f"At some horizons a fallback gives the PDs of {listing(thin['sector'].unique())}."
    yield (
        "A PD assumes that the relationship stays open. For a count of defaults, use the PD net of payoff."
    )
    economy = "takes the economy as last published, and does not forecast it"
    if len(release.table("cycle_path")):
        economy = "forecasts the cycle, but cannot foresee a turn that no series leads: read its ranges"
    yield f"The PDs are point in time, and no long-run average. The model {economy}."
    yield (
        "A macro effect rests on as many observations as there are quarters. An economy unlike any in the "
        "data is an extrapolation. Where macro files hold revised figures and not vintages, the backtest "
        "knew more than its time did."
    )
    yield "The model has seen only borrowers who got credit, so it says nothing of declined applicants."
    if (loss := settings.get("model", {}).get("loss_given_default")) is not None:
        yield f"Expected loss takes a loss given default of {setting(loss)} on today's balances."
