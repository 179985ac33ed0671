"""What each Snakemake job does."""

import json
import shutil
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import polars as pl

from stablepop import __version__
from stablepop.columns import FORMAT_VERSION
from stablepop.files import atomic, file_hash
from stablepop.language import words
from stablepop.results.frames import Tables
from stablepop.results.stored import PROVENANCE, StoredRows, write_table
from stablepop.stages import AFTER_LOAD, check_any_left, load
from stablepop.study.batch import Shard
from stablepop.threads import one_blas_thread
from stablepop.workflow import handoff
from stablepop.workflow.fingerprint import versions
from stablepop.workflow.plan import JobOutput, Plan
from stablepop.workflow.publish import gather_tables, publish
lazy from stablepop.report.build import write_report

_ROWS_IN_MEMORY = 1_000_000


def _name_in_cache(plan: Plan, path: Path) -> str:
    return path.relative_to(plan.cache).as_posix()


def _write_pieces(plan: Plan, stage: str, number: int, portions: Iterable[Tables]) -> list[StoredRows]:
    """Write each table as it fills, in files named shard.piece.table.parquet."""
    waiting: dict[str, list[pl.DataFrame]] = defaultdict(list)
    pieces: list[StoredRows] = []

    def flush(name: str) -> None:
        path = plan.stamp(stage).with_name(f"{number}.{len(pieces)}.{name}.parquet")
        rows = sum(map(len, waiting[name]))
        with atomic(path) as temporary:
            write_table(waiting.pop(name), temporary)
        pieces.append(StoredRows(name, _name_in_cache(plan, path), 0, rows, rows))

    for tables in portions:
        for name, frame in tables.items():
            waiting[name].append(frame)
            if sum(map(len, waiting[name])) >= _ROWS_IN_MEMORY:
                flush(name)
    for name in list(waiting):
        flush(name)
    return pieces


def _handoff_file(plan: Plan, stage: str, number: int) -> Path:
    return plan.stamp(stage, number).with_suffix(".npz")


def _write_output(
    plan: Plan, stage: str, number: int, portions: Iterable[Tables], items: list[Any], extra: object
) -> JobOutput:
    """Write the job's tables, and the `items` and the `extra` JSON that the next stage takes."""
    pieces = _write_pieces(plan, stage, number, portions)
    files = [piece.file for piece in pieces]
    if any(later.after == stage for later in AFTER_LOAD.values()):
        path = _handoff_file(plan, stage, number)
        with atomic(path) as temporary:
            handoff.save(items, temporary, extra)
        files.append(_name_in_cache(plan, path))
    return {name: file_hash(plan.cache / name) for name in files}, pieces


def _shard_left_by(plan: Plan, stage: str, number: int) -> Shard:
    """Read a shard from the cache as a stage left it: the loaded batches, with the product of each stage since."""
    items, skipped = handoff.restore(_handoff_file(plan, stage, number))
    if stage == "load":
        return Shard(items, dict(skipped))
    return AFTER_LOAD[stage].hand_on(_shard_left_by(plan, AFTER_LOAD[stage].after, number), items)


def _run_stage(plan: Plan, name: str, number: int) -> JobOutput:
    """Run one stage on one shard, and write its files. None of them counts until its stamp is written."""
    study = plan.study
    if name == "load":
        shard, tables = load(study, plan.shards[number])
        return _write_output(plan, name, number, [tables], shard.batches, list(shard.skipped.items()))
    stage = AFTER_LOAD[name]
    shard = _shard_left_by(plan, stage.after, number)
    products = stage.products(study, shard)
    shard = stage.hand_on(shard, products)
    return _write_output(plan, name, number, stage.tables(study, shard), products, None)


def _compute(plan: Plan, stage: str, number: int) -> None:
    """Run one stage on one shard, and stamp it as done if its inputs have not changed meanwhile."""
    with one_blas_thread():
        hashes, pieces = _run_stage(plan, stage, number)
    plan.check_data()
    plan.write_stamp(stage, number, hashes, pieces=pieces)


def _report(plan: Plan) -> None:
    """Write the tables, the report and its provenance in a staging folder, and then publish them together."""
    study = plan.study
    staging = plan.cache / "staging"
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    tables = gather_tables(plan, staging)
    check_any_left(study, tables["notes"])
    summary = write_report(study, plan.name, tables, staging)
    files = sorted(file.relative_to(staging).as_posix() for file in staging.rglob("*") if file.is_file())
    provenance = {
        "format": FORMAT_VERSION,
        "summary": summary,
        "scenario": study.scenario.model_dump(mode="json", by_alias=True, exclude_none=True),
        "data": {"sha256": study.hashes, "credit": [words("en")(f"credit.{key}") for key in study.summary.credits]},
        "versions": {"stablepop": __version__, **versions()},
        "files": files,
    }
    (staging / PROVENANCE).write_text(
        json.dumps(provenance, indent=1, ensure_ascii=False) + "\n", encoding="utf-8", newline="\n"
    )
    hashes = publish(plan, staging, files)
    plan.prune()
    plan.check_data()
    plan.write_stamp("report", 0, hashes, shards=len(plan.shards))


def run_job(plan: Plan, stage: str, shard: int) -> None:
    """Do one Snakemake job: a stage on the shard with this number, or the report."""
    if stage == "report":
        _report(plan)
    else:
        _compute(plan, stage, shard)
