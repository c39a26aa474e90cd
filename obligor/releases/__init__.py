"""Find, read, check and govern the releases of a workspace."""

from obligor._moved import moved_from
from obligor.releases._changes import changed_packages, revision_reasons
from obligor.releases._diff import TOLERANCE, diff_releases, for_a_terminal
from obligor.releases._due import (
    FutureQuarterError,
    MissingDeliveryError,
    quarters_to_backfill,
    quarters_to_run,
    read_digests,
    require_deliveries,
    scheduled_quarter,
    stale_quarters,
)
from obligor.releases._fingerprint import code_hash, describe_basis, hash_of
from obligor.releases._gates import evaluate_gates
from obligor.releases._governance import apply_gates, approve, rollback, settle
from obligor.releases._listing import list_releases, read_log, release_details, release_facts
from obligor.releases._recovery import (
    is_disk_full,
    is_transient,
    recover,
    require_room,
    resource_errors_explained,
)
from obligor.releases._remarks import closing_remarks
from obligor.releases._scratch import scratch_folder
from obligor.releases._verify import problems, verify_releases
from obligor.store import find_release, read_manifest

__all__ = [
    "MissingDeliveryError",
    "Reproduction",
    "approve",
    "diff_releases",
    "find_release",
    "list_releases",
    "read_log",
    "read_manifest",
    "reproduce_release",
    "rollback",
    "verify_releases",
]

__getattr__ = moved_from(__name__)
