"""How releases are stored: the catalogue of their tables, the manifest, the folders and the log."""

from obligor.store._catalogue import catalogue, declared
from obligor.store._dictionary import describe_columns, describe_tables, describe_units
from obligor.store._folders import (
    clear_staging,
    find_release,
    move_into_place,
    release_folders,
    release_name,
    root_of,
    split_name,
    staging_folder,
    workspace_root,
)
from obligor.store._link import is_linked, link_current, linked_manifest
from obligor.store._log import append_entry, broken_links, log_entries, log_lock, seal_log
from obligor.store._manifest import (
    MANIFEST,
    RELEASE_FORMAT,
    describe_files,
    file_hash,
    file_names,
    manifest_unless_damaged,
    package_versions,
    read_manifest,
    readable_manifests,
    write_manifest,
)
from obligor.store._reader import open_table, read_table, require_tables, table_names, table_path
from obligor.store._standing import (
    Entry,
    current_name,
    logged_names,
    rolled_back,
    succession,
    unanswered_loss,
)
from obligor.store._writer import require_built, write_table
