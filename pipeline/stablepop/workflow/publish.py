"""Gathering the jobs' tables, moving finished results into place, and keeping each table on disk once."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from stablepop.columns import TABLES
from stablepop.files import file_hash, link, read_json
from stablepop.outputs.ledger import RESULTS_LEDGER, listed_files, replace_files
from stablepop.outputs.stored import PROVENANCE, Piece, holds_results, join_pieces, scan_pieces
from stablepop.workflow.compare import files_to_keep
from stablepop.workflow.plan import Plan


def _jobs(plan: Plan) -> Iterator[tuple[str, int]]:
    """In the order of their rows in any table."""
    return ((stage, shard) for stage in plan.stages[:-1] for shard in range(len(plan.shards)))


def gather_tables(plan: Plan, staging: Path) -> dict[str, pl.LazyFrame]:
    """Put the tables that are asked for in `staging`. The report gets the notes too, for its warnings."""
    pieces = defaultdict(list)
    for job in _jobs(plan):
        for piece in plan.pieces(*job):
            pieces[piece.table].append(piece)
    tables = {"notes": scan_pieces("notes", pieces["notes"], plan.cache)}
    for name, table in TABLES.items():
        if plan.study.wants(name) and (pieces[name] or table.always):
            join_pieces(name, pieces[name], plan.cache, path := staging / f"{name}.parquet")
            tables[name] = pl.scan_parquet(path, glob=False)
    return tables


def share_tables(plan: Plan, hashes: Mapping[str, str]) -> None:
    """Point each job's stamp at its rows of the published tables, through links, so that its own files can go.

    A link is named by its hash, so every stamp holds at every moment.
    """
    homes = {}
    for name in TABLES:
        digest = hashes.get(f"{name}.parquet")
        if digest and link(plan.folder / f"{name}.parquet", plan.cache / "tables" / digest):
            homes[name] = f"tables/{digest}"
    pieces = {job: plan.pieces(*job) for job in _jobs(plan)}
    rows, start = Counter[str](), Counter[str]()
    for piece in (piece for own in pieces.values() for piece in own):
        rows[piece.table] += piece.rows
    for job, own in pieces.items():
        files, moved = read_json(plan.stamp(*job))["files"], []
        for piece in own:
            if home := homes.get(piece.table):
                files.pop(piece.file, None)
                files[home] = hashes[f"{piece.table}.parquet"]
                moved.append(Piece(piece.table, home, start[piece.table], piece.rows, rows[piece.table]))
            else:
                moved.append(piece)
            start[piece.table] += piece.rows
        if moved != own:
            plan.write_stamp(*job, files, pieces=moved)


def publish(plan: Plan, staging: Path, files: Sequence[str]) -> dict[str, str]:
    """Move `files` and their provenance into the result folder. Return the hash of each as it then stands there."""
    names = [*files, PROVENANCE]
    computed = {name: file_hash(staging / name) for name in names}
    committed: set[str] = set()
    kept: set[str] = set()
    if holds_results(plan.folder):  # in a fresh clone there is no ledger, and the provenance tells what is ours
        committed = listed_files(plan.folder / PROVENANCE) | {PROVENANCE}
        kept = files_to_keep(plan.folder, staging, plan.study)
    published = computed | {name: file_hash(plan.folder / name) for name in kept}
    replace_files(staging, names, plan.folder, plan.cache / RESULTS_LEDGER, committed, last=PROVENANCE, kept=kept)
    plan.has_published = True
    # A table that was kept for being close is not the one that the jobs made, so it cannot stand for theirs.
    share_tables(plan, {name: digest for name, digest in computed.items() if digest == published[name]})
    return published
