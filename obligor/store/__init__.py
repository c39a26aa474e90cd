"""How a release is stored: the catalogue of its tables, their one reader and writer, and the manifest."""

from obligor.store._catalogue import catalogue, declared
from obligor.store._dictionary import DataDictionary, data_dictionary
from obligor.store._manifest import (
    MANIFEST,
    changed_files,
    file_hash,
    manifest_unless_damaged,
    read_manifest,
    write_manifest,
)
from obligor.store._reader import (
    open_table,
    read_table,
    require_published,
    require_tables,
    table_names,
    table_path,
)
from obligor.store._simple_rules import RULES
from obligor.store._writer import require_built, write_table
