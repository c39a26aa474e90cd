"""What differs between two manifests: the reason for a revision, and the first half of a diff."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from obligor.quarters import format_quarter, parse_quarter
from obligor.releases._fingerprint import settings_of

Manifest = Mapping[str, Any]

_MOST_NAMED = 5


def revision_reasons(new: Manifest, earlier: Sequence[Manifest], revision: int) -> list[str]:
    """Why a revision exists, in sentences. `earlier` holds its quarter's readable ones, oldest first."""
    if revision == 1:
        return ["First release of this quarter."]
    if earlier and earlier[-1]["revision"] == revision - 1:
        return _reasons_since(new, earlier) or [
            f"The inputs, settings or code differ from those of r{revision - 1}."
        ]
    lost = f"r{revision - 1} is missing or damaged."
    if not earlier:
        return [lost]
    old = earlier[-1]
    if old["fingerprint"] == new["fingerprint"]:
        return [lost, _as_before(old)]
    return [lost, f"Compared with r{old['revision']}:", *_reasons_since(new, earlier)]


def _as_before(twin: Manifest) -> str:
    return f"Inputs, settings and code are again those of r{twin['revision']}."


def _reasons_since(new: Manifest, earlier: Sequence[Manifest]) -> list[str]:
    old = earlier[-1]
    reasons = [f"The {kind} data changed in {quarters}." for kind, quarters in changed_quarters(old, new)]
    known = {delivery["path"] for delivery in old["inputs"]["deliveries"]}
    deliveries = [
        (name, "sent again" if change == "added" and name in known else change)
        for name, _, change in (changed_deliveries(old, new) if reasons else [])
    ]
    for change in ("added", "sent again", "removed"):
        if names := [name for name, happened in deliveries if happened == change]:
            reasons.append(f"Deliveries {change}: {_few(names)}.")
    if settings := [key for key, _, _ in changed_settings(old, new)]:
        reasons.append(f"Settings changed: {_few(settings)}.")
    if old["hashes"]["code"] != new["hashes"]["code"]:
        packages = [f"{name} {before} to {after}" for name, before, after in changed_packages(old, new)]
        reasons.append(f"The code changed{': ' + _few(packages) if packages else ''}.")
        reasons += _work_redone(old, new)
    if old["fingerprint"] == new["fingerprint"]:
        reasons.append(f"Files of r{old['revision']} were missing or changed.")
    elif twins := [manifest for manifest in earlier if manifest["fingerprint"] == new["fingerprint"]]:
        reasons.append(_as_before(twins[-1]))
    return reasons


def _work_redone(old: Manifest, new: Manifest) -> list[str]:
    """What new code did before the release's own steps. The oldest manifests record no stage's hash."""
    before, after = old.get("stage_hashes", {}), new["stage_hashes"]
    if before.get("ingest") == after["ingest"]:
        return [] if before.get("fits") == after["fits"] else ["The models were refitted."]
    redone = "The deliveries were read again, the default flags rebuilt and the models refitted."
    is_only_cause = not any(changed_deliveries(old, new)) and not changed_settings(old, new)
    if is_only_cause and any(changed_quarters(old, new)):
        return [redone, "The deliveries are the same: the new code's rules changed the data."]
    return [redone]


def changed_quarters(old: Manifest, new: Manifest) -> Iterator[tuple[str, str]]:
    """Each kind of input whose content differs, with the quarters in which it does."""
    before, after = old["inputs"]["digests"], new["inputs"]["digests"]
    differing = {
        kind: {quarter for quarter, _, _ in _differences(before.get(kind, {}), after.get(kind, {}))}
        for kind in sorted({*before, *after})
    }
    if "terms" in differing:  # they change with the contracts, and older releases do not record them
        is_recorded = "terms" in before and "terms" in after
        differing["terms"] = differing["terms"] - differing["contracts"] if is_recorded else set()
    for kind, quarters in differing.items():
        if quarters:
            yield kind, _few(list(_spans(sorted(map(parse_quarter, quarters)))))


def changed_deliveries(old: Manifest, new: Manifest) -> Iterator[tuple[str, str, str]]:
    """The name and hash of each delivery that only one of the two used, and `added` or `removed`."""
    before, after = ({(d["path"], d["sha256"]) for d in m["inputs"]["deliveries"]} for m in (old, new))
    yield from ((name, sha256, "removed") for name, sha256 in sorted(before - after))
    yield from ((name, sha256, "added") for name, sha256 in sorted(after - before))


def changed_settings(old: Manifest, new: Manifest) -> list[tuple[str, Any, Any]]:
    """Each setting that differs, with both values. Gates are left out: they change no figure."""
    before, after = (dict(_flat({**settings_of(manifest), "gates": {}})) for manifest in (old, new))
    return _differences(before, after)


def changed_packages(old: Manifest, new: Manifest) -> list[tuple[str, Any, Any]]:
    """A package that only one of the two records may have been the same."""
    return [change for change in _differences(old["packages"], new["packages"]) if None not in change]


def _differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[tuple[str, Any, Any]]:
    keys = sorted({*before, *after})
    return [(key, before.get(key), after.get(key)) for key in keys if before.get(key) != after.get(key)]


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _spans(quarters: list[int]) -> Iterator[str]:
    for _, run in groupby(enumerate(quarters), key=lambda pair: pair[1] - pair[0]):
        names = [format_quarter(quarter) for _, quarter in run]
        yield names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"


def _few(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
