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
from stablepop.outputs.frames import Tables
from stablepop.outputs.stored import Piece, write_table
from stablepop.stages import AFTER_LOAD, load
from stablepop.study.batch import Shard
from stablepop.threads import one_blas_thread
from stablepop.workflow import handoff
from stablepop.workflow.fingerprint import versions
from stablepop.workflow.plan import Plan
from stablepop.workflow.publish import PROVENANCE, gather_tables, publish, share_tables

_ROWS_IN_MEMORY = 1_000_000


def _name(plan: Plan, path: Path) -> str:
    return path.relative_to(plan.cache).as_posix()


def _write_pieces(plan: Plan, stage: str, number: int, made: Iterable[Tables]) -> list[Piece]:
    """Write each table as it fills, in files named shard.piece.table.parquet."""
    waiting: dict[str, list[pl.DataFrame]] = defaultdict(list)
    pieces: list[Piece] = []

    def flush(name: str) -> None:
        path = plan.stamp(stage).with_name(f"{number}.{len(pieces)}.{name}.parquet")
        rows = sum(map(len, waiting[name]))
        with atomic(path) as temporary:
            write_table(waiting.pop(name), temporary)
        pieces.append(Piece(name, _name(plan, path), 0, rows, rows))

    for tables in made:
        for name, frame in tables.items():
            waiting[name].append(frame)
            if sum(map(len, waiting[name])) >= _ROWS_IN_MEMORY:
                flush(name)
    for name in list(waiting):
        flush(name)
    return pieces


def _handoff_file(plan: Plan, stage: str, number: int) -> Path:
    return plan.stamp(stage, number).with_suffix(".npz")


def _finish(plan: Plan, stage: str, number: int, made: Iterable[Tables], items: list[Any], beside: object) -> None:
    """Leave the job's tables, the `items` that the next stage takes, and last the stamp."""
    pieces = _write_pieces(plan, stage, number, made)
    files = [piece.file for piece in pieces]
    if any(later.after == stage for later in AFTER_LOAD.values()):
        with atomic(path := _handoff_file(plan, stage, number)) as temporary:
            handoff.save(items, temporary, beside)
        files.append(_name(plan, path))
    plan.check_data()
    plan.write_stamp(stage, number, {name: file_hash(plan.cache / name) for name in files}, pieces=pieces)


def _left_by(plan: Plan, stage: str, number: int) -> Shard:
    """The shard as that stage left it: load's batches, given the products of each stage since."""
    items, beside = handoff.restore(_handoff_file(plan, stage, number))
    if stage == "load":
        return Shard(items, dict(beside))
    shard = _left_by(plan, AFTER_LOAD[stage].after, number)
    for owner, product in zip(AFTER_LOAD[stage].owners(shard), items, strict=True):
        owner.keep(product)
    return shard


def _load(plan: Plan, number: int) -> None:
    shard, tables = load(plan.study, plan.shards[number])
    _finish(plan, "load", number, [tables], shard.batches, list(shard.skipped.items()))
    plan.held.put(number, shard)


def _compute(plan: Plan, name: str, number: int) -> None:
    stage, study = AFTER_LOAD[name], plan.study
    shard = plan.held.get(number) or _left_by(plan, stage.after, number)
    plan.held.put(number, shard)
    stage.prepare(study, shard)
    products = [owner.made if stage.needed(study) else None for owner in stage.owners(shard)]
    _finish(plan, name, number, stage.tables(study, shard), products, None)
    if all(plan.stamp(each, number).exists() for each in AFTER_LOAD):
        plan.held.drop(number)


def _report(plan: Plan) -> None:
    from stablepop.report.build import write_report  # brings in matplotlib

    study, staging = plan.study, plan.cache / "staging"
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    summary = write_report(study, plan.name, gather_tables(plan, staging), staging)
    files = sorted(file.relative_to(staging).as_posix() for file in staging.rglob("*") if file.is_file())
    provenance = {
        "format": FORMAT_VERSION,
        "summary": summary,
        "scenario": study.scenario.model_dump(mode="json", by_alias=True, exclude_none=True),
        "data": {"sha256": study.hashes, "credit": [words("en")(f"credit.{key}") for key in study.credits]},
        "versions": {"stablepop": __version__, **versions()},
        "files": files,
    }
    (staging / PROVENANCE).write_text(
        json.dumps(provenance, indent=1, ensure_ascii=False) + "\n", encoding="utf-8", newline="\n"
    )
    hashes = {name: file_hash(staging / name) for name in (*files, PROVENANCE)}
    publish(staging, files, plan.folder, plan.cache / "published.json")
    share_tables(plan, hashes)
    plan.prune()
    plan.check_data()
    plan.write_stamp("report", 0, hashes, shards=len(plan.shards))


def run_job(plan: Plan, stage: str, shard: int) -> None:
    with one_blas_thread():
        if stage == "load":
            _load(plan, shard)
        elif stage == "report":
            _report(plan)
        else:
            _compute(plan, stage, shard)
