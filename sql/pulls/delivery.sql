-- One row per pulled row of a quarter, under the query's names and types. The stamp makes the file's content
-- new even where a restatement has been undone.
copy (
    select {columns} from pulled where quarter_index is not distinct from $quarter
) to {path} (format parquet, compression zstd, kv_metadata {{pulled: {stamp}}});
