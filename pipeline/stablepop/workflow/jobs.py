"""What each Snakemake job does."""

import json
import shutil
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from stablepop import __version__
from stablepop.columns import FORMAT_VERSION, TABLES
from stablepop.files import atomic
from stablepop.language import words
from stablepop.outputs.frames import Tables
from stablepop.outputs.stored import join_parts, stored_tables, write_table
from stablepop.stages import AFTER_LOAD, load_all
from stablepop.study.batch import load_batches, save_batches
from stablepop.workflow.fingerprint import versions
from stablepop.workflow.plan import STAGES, Plan
from stablepop.workflow.publish import PROVENANCE, publish

_ROWS_IN_MEMORY = 1_000_000


def _write_parts(made: Iterable[Tables], folder: Path, shard: int) -> list[str]:
    """Write each table as it fills, in parts named shard.part.table.parquet."""
    waiting: dict[str, list[pl.DataFrame]] = defaultdict(list)
    written: list[str] = []

    def flush(name: str) -> None:
        written.append(f"{shard}.{len(written)}.{name}.parquet")
        with atomic(folder / written[-1]) as temporary:
            write_table(waiting.pop(name), temporary)

    for tables in made:
        for name, frame in tables.items():
            if len(frame):
                waiting[name].append(frame)
                if sum(map(len, waiting[name])) >= _ROWS_IN_MEMORY:
                    flush(name)
    for name in list(waiting):
        flush(name)
    return written


def _batches_file(plan: Plan, shard: int) -> Path:
    return plan.stamp("load", shard).with_suffix(".npz")


def _load(plan: Plan, shard: int) -> None:
    loaded = list(load_all(plan.study, plan.shards[shard]))
    path, batches = _batches_file(plan, shard), [batch for batch, _ in loaded]
    with atomic(path) as temporary:
        save_batches(batches, temporary)
    plan.write_stamp("load", shard, [path.name, *_write_parts((tables for _, tables in loaded), path.parent, shard)])
    if len(plan.shards) == 1:  # later stages in this process then share its life tables; more shards would fill memory
        plan.batches = batches


def _compute(plan: Plan, stage: str, shard: int) -> None:
    batches = plan.batches or load_batches(_batches_file(plan, shard))
    made = (tables for batch in batches for tables in AFTER_LOAD[stage](plan.study, batch))
    plan.write_stamp(stage, shard, _write_parts(made, plan.stamp(stage).parent, shard))


def _gather_tables(plan: Plan, staging: Path) -> None:
    parts = defaultdict(list)
    for stage in STAGES[:-1]:
        for shard in range(len(plan.shards)):
            for file in plan.files(stage, shard):
                parts[file.name.split(".", 2)[-1]].append(file)
    for name, table in TABLES.items():
        path = staging / f"{name}.parquet"
        if len(parts[path.name]) == 1:
            shutil.copyfile(parts[path.name][0], path)
        elif parts[path.name] or table.always:
            join_parts(name, parts[path.name], path)


def _report(plan: Plan) -> None:
    from stablepop.report.build import write_report  # brings in matplotlib

    plan.batches = []
    study, staging = plan.study, plan.cache / "staging"
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    _gather_tables(plan, staging)
    summary = write_report(study, plan.name, stored_tables(staging), staging)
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
    publish(staging, files, plan.folder, plan.cache / "published.json")
    plan.prune()
    plan.write_stamp("report", 0, [*files, PROVENANCE])


def run_job(plan: Plan, stage: str, shard: int) -> None:
    if stage == "load":
        _load(plan, shard)
    elif stage == "report":
        _report(plan)
    else:
        _compute(plan, stage, shard)
