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
from stablepop.outputs.stored import PROVENANCE, Piece, write_table
from stablepop.stages import AFTER_LOAD, check_any_left, load
from stablepop.study.batch import Shard
from stablepop.threads import one_blas_thread
from stablepop.workflow import handoff
from stablepop.workflow.fingerprint import versions
from stablepop.workflow.plan import Plan, Work
from stablepop.workflow.publish import gather_tables, publish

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


def _leave(plan: Plan, stage: str, number: int, made: Iterable[Tables], items: list[Any], beside: object) -> Work:
    """Write the job's tables, and the `items` that the next stage takes."""
    pieces = _write_pieces(plan, stage, number, made)
    files = [piece.file for piece in pieces]
    if any(later.after == stage for later in AFTER_LOAD.values()):
        with atomic(path := _handoff_file(plan, stage, number)) as temporary:
            handoff.save(items, temporary, beside)
        files.append(_name(plan, path))
    return {name: file_hash(plan.cache / name) for name in files}, pieces


def _left_by(plan: Plan, stage: str, number: int) -> Shard:
    """The shard as that stage left it: load's batches, given the products of each stage since."""
    items, beside = handoff.restore(_handoff_file(plan, stage, number))
    if stage == "load":
        return Shard(items, dict(beside))
    shard = _left_by(plan, AFTER_LOAD[stage].after, number)
    for owner, product in zip(AFTER_LOAD[stage].owners(shard), items, strict=True):
        owner.keep(product)
    return shard


def work(plan: Plan, name: str, number: int) -> Work:
    """All of a job but its stamp, without which none of it counts."""
    study = plan.study
    with one_blas_thread():
        if name == "load":
            shard, tables = load(study, plan.shards[number])
            plan.held.put(number, shard)
            return _leave(plan, name, number, [tables], shard.batches, list(shard.skipped.items()))
        stage = AFTER_LOAD[name]
        shard = plan.held.get(number) or _left_by(plan, stage.after, number)
        plan.held.put(number, shard)
        stage.prepare(study, shard)
        products = [owner.made if stage.needed(study) else None for owner in stage.owners(shard)]
        return _leave(plan, name, number, stage.tables(study, shard), products, None)


def _compute(plan: Plan, stage: str, number: int) -> None:
    begun = plan.begun.pop((stage, number), None)
    hashes, pieces = (begun and begun.result()) or work(plan, stage, number)
    plan.check_data()
    plan.write_stamp(stage, number, hashes, pieces=pieces)
    if all(plan.stamp(each, number).exists() for each in plan.stages[1:-1]):
        plan.held.drop(number)


def _report(plan: Plan) -> None:
    from stablepop.report.build import write_report  # brings in matplotlib

    study, staging = plan.study, plan.cache / "staging"
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    tables = gather_tables(plan, staging)
    check_any_left(study, tables["notes"])
    summary = write_report(study, plan.name, tables, staging, plan.painter)
    files = sorted(file.relative_to(staging).as_posix() for file in staging.rglob("*") if file.is_file())
    provenance = {
        "format": FORMAT_VERSION,
        "summary": summary,
        "scenario": study.scenario.model_dump(mode="json", by_alias=True, exclude_none=True),
        "data": {"sha256": study.hashes, "credit": [words("en")(f"credit.{key}") for key in study.outline.credits]},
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
    if stage == "report":
        _report(plan)
    else:
        _compute(plan, stage, shard)
