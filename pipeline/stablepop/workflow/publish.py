"""Gathering the jobs' tables, moving finished results into place, and keeping each table on disk only once.

A job is one stage of the pipeline, run on one shard: a share of the scenario's population-cases. A piece is the rows
that one job made of one table. A job's stamp is the JSON file that lists its pieces, and the hashes of its files.

A result is put together in a staging folder in the cache. The ledger lists the files that stablepop has put in the
result folder, which are the only ones that it may replace.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from stablepop.columns import TABLES
from stablepop.files import file_hash, link, read_json
from stablepop.results.ledger import RESULTS_LEDGER, listed_files, replace_files
from stablepop.results.stored import PROVENANCE, StoredRows, holds_results, join_pieces, scan_pieces
from stablepop.workflow.compare import files_to_keep
from stablepop.workflow.plan import Plan


def _jobs_with_tables(plan: Plan) -> Iterator[tuple[str, int]]:
    """Yield the stage and shard of every job but the report, in the order of their rows in any table."""
    for stage in plan.stages:
        if stage != "report":
            for shard in range(len(plan.shards)):
                yield stage, shard


def gather_tables(plan: Plan, staging: Path) -> dict[str, pl.LazyFrame]:
    """Join the pieces of each table that the scenario asks for into a file in `staging`, and return the tables.

    A table with no rows is left out, unless it is one that is `always` written. The notes are returned even if they are
    not asked for, since the report takes its warnings from them.
    """
    pieces = defaultdict(list)
    for stage, shard in _jobs_with_tables(plan):
        for piece in plan.pieces(stage, shard):
            pieces[piece.table].append(piece)
    tables = {"notes": scan_pieces("notes", pieces["notes"], plan.cache)}
    for name, table in TABLES.items():
        if plan.study.wants(name) and (pieces[name] or table.always):
            path = staging / f"{name}.parquet"
            join_pieces(name, pieces[name], plan.cache, path)
            tables[name] = pl.scan_parquet(path, glob=False)
    return tables


def _link_tables_into_cache(plan: Plan, hashes: Mapping[str, str]) -> dict[str, str]:
    """Give each published table in `hashes` a hard link in the cache. Return each link's path there, by table.

    A link is named by its hash, so it never replaces a different file that some stamp lists.
    """
    links = {}
    for name in TABLES:
        digest = hashes.get(f"{name}.parquet")
        if not digest:
            continue
        is_linked = link(plan.folder / f"{name}.parquet", plan.cache / "tables" / digest)
        if is_linked:  # some file systems have no hard links
            links[name] = f"tables/{digest}"
    return links


def _point_stamps_at_published_tables(plan: Plan, hashes: Mapping[str, str]) -> None:
    """Make each job's stamp list its rows of the published tables, so that the job's own copies can be removed."""
    links = _link_tables_into_cache(plan, hashes)
    pieces_by_job = {job: plan.pieces(*job) for job in _jobs_with_tables(plan)}
    table_rows = Counter[str]()
    for pieces in pieces_by_job.values():
        for piece in pieces:
            table_rows[piece.table] += piece.rows

    next_row = Counter[str]()
    for (stage, shard), pieces in pieces_by_job.items():
        files = read_json(plan.stamp(stage, shard))["files"]
        new_pieces = []
        for piece in pieces:
            table = piece.table
            if table in links:
                files.pop(piece.file, None)
                files[links[table]] = hashes[f"{table}.parquet"]
                new_pieces.append(StoredRows(table, links[table], next_row[table], piece.rows, table_rows[table]))
            else:
                new_pieces.append(piece)
            next_row[table] += piece.rows
        if new_pieces != pieces:
            plan.write_stamp(stage, shard, files, pieces=new_pieces)


def publish(plan: Plan, staging: Path, files: Sequence[str]) -> dict[str, str]:
    """Move `files` and their provenance from `staging` into the result folder. Return the hash of each as it is there.

    A file that is already there, and differs from the new one only by rounding, is not replaced.
    """
    names = [*files, PROVENANCE]
    computed_hashes = {name: file_hash(staging / name) for name in names}
    earlier_files: set[str] = set()
    kept: set[str] = set()
    if holds_results(plan.folder):
        # A fresh clone has no ledger, so the earlier provenance must tell which files stablepop wrote.
        earlier_files = listed_files(plan.folder / PROVENANCE) | {PROVENANCE}
        kept = files_to_keep(plan.folder, staging, plan.study)
    published_hashes = computed_hashes | {name: file_hash(plan.folder / name) for name in kept}
    replace_files(staging, names, plan.folder, plan.cache / RESULTS_LEDGER, earlier_files, last=PROVENANCE, kept=kept)
    plan.has_published = True  # so that an error from here on does not say that the earlier results are kept
    # A table that was not replaced may differ from the jobs' rows by rounding, so they keep their own copy of it.
    identical = {name: digest for name, digest in computed_hashes.items() if digest == published_hashes[name]}
    _point_stamps_at_published_tables(plan, identical)
    return published_hashes
