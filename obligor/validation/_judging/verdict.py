"""The verdict: the questions that the decisive tests answer, and what else needs attention."""

from collections.abc import Callable, Iterable
from typing import Any

from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.many_tests import BOOK, KINDS, Entry
from obligor.validation._lights import NOT_EVALUABLE, SEVERITY, Light, mildest, worst

_HEADLINES = {
    "green": "Fit to use",
    "amber": "Usable, with reservations",
    "red": "Not fit to use",
    NOT_EVALUABLE: "Not enough evidence yet",
}
_FLAGGED = ("amber", "red")


def conclude(
    dossier: Dossier,
    shares: dict[str, float],
    part_name: str,
    notes: Iterable[tuple[str, str]] = (),
    further: Iterable[dict[str, Any]] = (),
) -> dict[str, Any]:
    """The `verdict`, `checks` and `attention` of a closed dossier.

    `shares` are the sectors' shares of the book, `part_name` is what to call them, and `notes` are further
    warnings, each with its area. `further` are checks that only some tables allow.
    """
    decisive = [entry for entry in dossier.entries if entry.role == "decisive"]
    book = {(entry.test, entry.sample): entry for entry in decisive if entry.sector == BOOK}

    def check(
        name: str, title: str, say: Callable[[Entry], str], *keys: tuple[str, str]
    ) -> list[dict[str, Any]]:
        entries = [book[key] for key in keys if key in book]
        if not entries:
            return []
        entry = max(entries, key=lambda entry: SEVERITY[entry.light])
        return [
            {"name": name, "title": title, "light": entry.light, "detail": entry.result.reason or say(entry)}
        ]

    initial = [("auc_against_initial", sample) for sample in ("latest", "out")]
    checks = [
        *check("power", "Ranks risk", _power, ("auc_level", "out"), ("auc_level", "latest")),
        *check("power_kept", "Keeps its power", _power_kept, *initial),
        *check("level", "Right on average", _level, ("correlated_binomial", "out")),
        *check("recent_level", "Right in the latest period", _level, ("correlated_binomial", "latest")),
        *check("slope", "Right from low risk to high", _slope, ("slope", "out")),
        *further,
    ]
    if dossier.sectors:
        checks.append(_sectors(dossier, [e for e in decisive if e.sector != BOOK], shares, part_name))

    flagged = [check for check in checks if check["light"] in _FLAGGED]
    attention = [
        {"light": check["light"], "area": check["name"], "text": check["detail"]} for check in flagged
    ]
    warnings = [*notes, *_warnings(dossier, flagged)]
    attention += [{"light": "amber", "area": area, "text": text} for area, text in warnings]
    attention.sort(key=lambda item: -SEVERITY[item["light"]])
    return {"verdict": _verdict(checks), "checks": checks, "attention": attention}


def listing(names: list[str], limit: int = 4) -> str:
    shown = names if len(names) <= limit else [*names[: limit - 1], f"{len(names) - limit + 1} more"]
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def _verdict(checks: list[dict[str, Any]]) -> dict[str, str]:
    light = worst(check["light"] for check in checks)
    unknown = [check for check in checks if check["light"] == NOT_EVALUABLE]
    essential = [check for check in unknown if check["name"] in ("power", "level")]
    if light in _FLAGGED:
        titles = [f'"{check["title"]}"' for check in checks if check["light"] == light]
        detail = f"{listing(titles, 6)} {'is' if len(titles) == 1 else 'are'} {light}."
    elif essential:
        light, detail = NOT_EVALUABLE, essential[0]["detail"]
    elif unknown:
        detail = (
            f"{len(checks) - len(unknown)} of the {len(checks)} checks can be evaluated, and they are green."
        )
    else:
        detail = f"All {len(checks)} checks are green."
    return {"light": light, "headline": _HEADLINES[light], "detail": detail}


def _power(entry: Entry) -> str:
    where = " in the latest period" if entry.sample == "latest" else ""
    judgement = {"green": "", "amber": ", which is weak", "red": ", which is too weak to rely on"}[
        entry.light
    ]
    return f"The AUC is {entry.result.statistic:.3f}{where}{judgement}."


def _power_kept(entry: Entry) -> str:
    loss = entry.result.effect or 0.0
    excuse = ", which is small or within sampling error" if loss > 0 and entry.light == "green" else ""
    side = "below" if loss > 0 else "above"
    return f"The latest AUC is {abs(loss):.3f} {side} that of the initial validation{excuse}."


def _level(entry: Entry) -> str:
    where = "In the latest observed cohort" if entry.sample == "latest" else "Overall"
    side = "within" if entry.light == "green" else "beyond"
    return f"{where}, {_ratio(entry)}: {side} the tolerance for chance and common shocks."


def _ratio(entry: Entry) -> str:
    ratio = entry.result.effect
    return "no default was expected" if ratio is None else f"defaults were {ratio:.2f} times the expected"


def _slope(entry: Entry) -> str:
    slope = entry.result.effect or 0.0
    fault = ": PDs are too extreme" if slope < 1 else ": PDs are too close together"
    return f"The calibration slope is {slope:.2f}, where 1 is ideal{'' if entry.light == 'green' else fault}."


def _sectors(
    dossier: Dossier, entries: list[Entry], shares: dict[str, float], part_name: str
) -> dict[str, Any]:
    faults: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda entry: (-SEVERITY[entry.light], -shares.get(entry.sector, 0.0))):
        if entry.light in _FLAGGED:
            faults.setdefault(entry.sector, entry)
    light: Light = worst(entry.light for entry in entries)
    red_share = sum(shares.get(name, 0.0) for name, entry in faults.items() if entry.light == "red")
    if red_share < dossier.settings.material_share:
        light = mildest(light, "amber")
    if faults:
        named = [f"{name} ({_fault(entry)})" for name, entry in faults.items()]
        held = sum(shares.get(name, 0.0) for name in faults)
        detail = f"Flagged {part_name}s, with {held:.0%} of the book: {listing(named)}."
    elif light == NOT_EVALUABLE:
        detail = next((entry.result.reason for entry in entries), None) or "No outcome is known."
    else:
        detail = f"No {part_name} is flagged for its power, its level or its slope."
    return {"name": "sectors", "title": f"Holds in each {part_name}", "light": light, "detail": detail}


def _fault(entry: Entry) -> str:
    if entry.test == "correlated_binomial":
        return _ratio(entry) + (" in the latest period" if entry.sample == "latest" else "")
    return f"{'slope' if entry.test == 'slope' else 'AUC'} {entry.result.statistic:.2f}"


def _warnings(dossier: Dossier, flagged_checks: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """One sentence for each kind of warning, leaving out those that only repeat a flagged check."""
    groups: dict[tuple[str, bool], list[Entry]] = {}
    for entry in dossier.entries:
        if entry.role == "warning" and entry.light in _FLAGGED:
            groups.setdefault((entry.test, entry.subject is None), []).append(entry)
    is_level_flagged = any(check["name"].endswith("level") for check in flagged_checks)
    return [
        (KINDS[test].family, _warning(entries))
        for (test, _), entries in groups.items()
        if not (is_level_flagged and KINDS[test].family == "calibration")
    ]


def _warning(entries: list[Entry]) -> str:
    first = entries[0].result
    largest = sorted(entries, key=lambda entry: -(entry.result.effect or 0.0))
    named = [
        f"{e.subject}" + ("" if e.result.effect is None else f" ({e.result.effect:.2f})") for e in largest
    ]
    match entries[0].test:
        case "overfitting":
            return (
                f"The AUC is {first.effect:.3f} lower out of sample than in sample, a sign of over-fitting."
            )
        case "challenger":
            return f"A challenger ranks better than the champion. Lead in AUC: {listing(named)}."
        case "population_stability":
            shifts = listing(
                [name.replace("pd (", "the PD (") if name.startswith("pd (") else name for name in named]
            )
            return f"The population stability index shows a shift in {shifts}."
        case "concentration":
            return f"Grades are more concentrated than at first: Herfindahl index {first.statistic:.2f}."
        case "serial_correlation":
            return f"Forecast errors are serially correlated: {first.effect:.2f} from one period to the next."
        case "influence":
            return f"A single record sways a fit: its Cook's distance is {first.statistic:.2f}."
        case "jeffreys":
            return f"PDs may be too low: {_ratio(entries[0])}, which only a common shock would excuse."
        case _ if entries[0].subject is None:
            horizons = listing([str(entry.horizon) for entry in entries], 16)
            return f"The level of PDs is off at other horizons. In quarters: {horizons}."
        case _:
            return f"Some grades are off. Realised over expected defaults: {listing(named)}."
