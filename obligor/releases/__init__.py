"""Find, read, check and govern the releases of a workspace."""

from obligor._moved import moved_from
from obligor.releases._comparison import Reproduction, compare_rebuilt
from obligor.releases._diff import diff_releases
from obligor.releases._due import (
    FutureQuarterError,
    MissingDeliveryError,
    describe_revision,
    quarters_to_backfill,
    quarters_to_run,
    require_deliveries,
    stale_quarters,
)
from obligor.releases._folders import find_release, load_release, release_name, staging_folder
from obligor.releases._gates import evaluate_gates
from obligor.releases._governance import approve, publish_folder, rollback, settle
from obligor.releases._listing import list_releases, read_log, release_details
from obligor.releases._recovery import recover
from obligor.releases._remarks import closing_remarks, restated_opening
from obligor.releases._scratch import scratch_folder
from obligor.releases._verify import problems, verify_releases
from obligor.store import DataDictionary, data_dictionary, read_manifest

__all__ = [
    "DataDictionary",
    "MissingDeliveryError",
    "Reproduction",
    "approve",
    "data_dictionary",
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
