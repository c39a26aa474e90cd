"""Which quarters a run is about, whether their deliveries are in, and which of them need a release."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from obligor._progress import say
from obligor.errors import InputError, ObligorError
from obligor.quarters import format_quarter, parse_quarter, quarter_of
from obligor.releases._changes import revision_reasons
from obligor.releases._fingerprint import Digests, describe_basis
from obligor.releases._folders import readable_manifests, release_folders, release_name, split_name
from obligor.store import manifest_unless_damaged
from obligor.workspace import Workspace

_MOST_LENDERS_NAMED = 20


class MissingDeliveryError(ObligorError):
    """A quarter's deliveries are missing or incomplete. Trying again once they have come will help."""


class FutureQuarterError(MissingDeliveryError):
    """The quarter has not even begun, so it is probably mistyped, and nobody should wait for it."""


def quarters_to_run(workspace: Workspace, as_of: str | None, *, catch_up: bool = False) -> list[int]:
    """One quarter, by default the last complete one. To catch up, all since the release before it too."""
    last = _last_complete(workspace) if as_of is None else parse_quarter(as_of)
    published = [parse_quarter(folder.parent.name) for folder in release_folders(workspace.root)]
    first = max((quarter for quarter in published if quarter < last), default=last - 1) + 1
    return _from_first_origin(workspace, first if catch_up else last, last)


def quarters_to_backfill(workspace: Workspace, first: str | None, last: str | None) -> list[int]:
    """A range of quarters, by default from the first origin to the last complete one."""
    end = _last_complete(workspace) if last is None else parse_quarter(last)
    if first is not None and parse_quarter(first) > end:
        why = "" if last else ", the last complete quarter in the data"
        raise InputError(f"The range starts at {first}, after its end at {format_quarter(end)}{why}.")
    quarters = _from_first_origin(workspace, 0 if first is None else parse_quarter(first), end)
    if first is not None and quarters[0] > parse_quarter(first):
        say(f"Starting at {format_quarter(quarters[0])}, the first origin: earlier quarters have no model.")
    return quarters


def stale_quarters(workspace: Workspace, quarters: Sequence[int]) -> list[int]:
    """The quarters whose latest revision, if any, is not of today's inputs, settings and code."""
    digests = read_digests(workspace)
    return [
        quarter
        for quarter in quarters
        if not _is_fresh(
            release_folders(workspace.root, quarter),
            describe_basis(workspace.settings, digests, quarter)["fingerprint"],
        )
    ]


def describe_revision(workspace: Workspace, draft: Path) -> dict[str, Any]:
    """The part of a draft's manifest that says what it is made from, and why it is needed."""
    from obligor.warehouse import kept_open, recorded_deliveries

    quarter, revision = split_name(release_name(draft))
    with kept_open(workspace):
        basis = describe_basis(workspace.settings, read_digests(workspace), quarter)
        basis["inputs"]["deliveries"] = recorded_deliveries(workspace, quarter)
    earlier = readable_manifests(release_folders(workspace.root, quarter))
    return {"revision": revision, "reasons": revision_reasons(basis, earlier, revision), **basis}


def require_deliveries(workspace: Workspace, quarter: int, *, allow_missing: bool) -> None:
    """Refuse a quarter that has not been delivered in full, unless the owner goes ahead without."""
    from obligor.warehouse import last_complete_quarter, missing_lenders

    delivered = read_digests(workspace).get("contracts")
    if not delivered:
        raise _nothing_delivered(workspace)
    name, last = format_quarter(quarter), max(delivered)
    if quarter in delivered and (allow_missing or workspace.settings.schedule.allow_missing):
        return
    if quarter > max(last, quarter_of(datetime.now(UTC).date())):
        raise FutureQuarterError(
            f"Nothing has been delivered for {name}: the data ends in {format_quarter(last)}, and "
            f"{name} has not begun.\nNothing was published. Name an earlier quarter."
        )
    missing = missing_lenders(workspace, min(quarter, last + 1))
    folder, lenders = workspace.inbox / "contracts", _naming(missing)
    if quarter not in delivered:
        end = f": the data ends in {format_quarter(last)}" * (quarter > last)
        raise MissingDeliveryError(
            f"Nothing has been delivered for {name}{end}.{lenders}\n"
            f"Nothing was published. Put the deliveries in {folder}, or name an earlier quarter."
        )
    remedy = (
        f"Nothing was published. Put the deliveries in {folder} and run again, or go ahead without them: "
        "--allow-missing, or allow_missing under [schedule]."
    )
    if missing:
        details = "".join(f"  {lender}\n" for lender in missing[:_MOST_LENDERS_NAMED])
        raise MissingDeliveryError(f"{name} is incomplete.{lenders}\n{details}{remedy}")
    if quarter > (last_complete_quarter(workspace) or 0):
        raise MissingDeliveryError(f"{name} is incomplete: no report reaches its last month.\n{remedy}")


def read_digests(workspace: Workspace) -> Digests:
    from obligor.warehouse import connect, quarter_digests

    with connect(workspace, read_only=True) as connection:
        return quarter_digests(connection)


def _is_fresh(revisions: list[Path], fingerprint: str) -> bool:
    """Only sizes are compared: hashing every release in every run is the job of `releases verify`."""
    manifest = manifest_unless_damaged(revisions[-1]) if revisions else None
    if manifest is None:
        return False
    sizes = {revisions[-1] / name: file["bytes"] for name, file in manifest["files"].items()}
    return manifest["fingerprint"] == fingerprint and all(
        path.is_file() and path.stat().st_size == size for path, size in sizes.items()
    )


def _last_complete(workspace: Workspace) -> int:
    from obligor.warehouse import kept_open, last_complete_quarter, missing_lenders

    with kept_open(workspace):
        last = last_complete_quarter(workspace)
        delivered = read_digests(workspace).get("contracts", ())
    if last is None:
        raise _nothing_delivered(workspace)
    if max(delivered, default=last) > last:
        lenders = _naming(missing_lenders(workspace, last + 1))
        say(
            f"{format_quarter(last + 1)} has begun to arrive, but is not complete.{lenders} "
            f"The last complete quarter is {format_quarter(last)}."
        )
    return last


def _naming(missing: Sequence[Any]) -> str:
    names = ", ".join(lender.lender_id for lender in missing[:_MOST_LENDERS_NAMED])
    if len(missing) > _MOST_LENDERS_NAMED:
        names += f" and {len(missing) - _MOST_LENDERS_NAMED} more"
    return f" Missing lenders: {names}." if missing else ""


def _nothing_delivered(workspace: Workspace) -> MissingDeliveryError:
    return MissingDeliveryError(
        f"No complete quarter has been delivered. Put loan files in {workspace.inbox / 'contracts'}. "
        "A ledger needs files in both inbox/schedules and inbox/payments."
    )


def _from_first_origin(workspace: Workspace, first: int, last: int) -> list[int]:
    delivered, model = read_digests(workspace).get("contracts"), workspace.settings.model
    if not delivered:
        raise _nothing_delivered(workspace)
    start = min(delivered)
    origin = parse_quarter(model.first_origin) if model.first_origin else start + model.warmup_quarters
    if last < origin:
        setting = "first_origin" if model.first_origin else "warmup_quarters"
        raise InputError(
            f"{format_quarter(last)} is too early to publish: the data runs from {format_quarter(start)} to "
            f"{format_quarter(max(delivered))}, and the first origin is {format_quarter(origin)}. "
            f"Name a later quarter, deliver more history, or lower {setting} under [model]."
        )
    quarters = range(max(first, origin), last + 1)
    if empty := [at for at in quarters[:-1] if at not in delivered and at < max(delivered)]:
        say(f"Passing over {', '.join(map(format_quarter, empty))}: nothing has been delivered to score.")
    return [quarter for quarter in quarters if quarter not in empty]
