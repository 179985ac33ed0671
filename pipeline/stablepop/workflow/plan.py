"""One scenario's place in the cache, and which of its jobs are already done."""

import json
import shutil
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from stablepop.errors import InputError, RunError
from stablepop.files import PARTIAL, file_hash, read_json, write_text
from stablepop.stages import AFTER_LOAD
from stablepop.study.batch import Batch
from stablepop.study.study import Slice, Study
from stablepop.workflow.fingerprint import digest, fingerprints

STAGES = ("load", *AFTER_LOAD, "report")
_CLOCK_SLACK = 2  # seconds: the coarsest file systems round times by this much


class Failure(NamedTuple):
    bad_input: bool
    messages: list[str]


class Plan:
    """A job's stamp lists the hash of each file that it left. It counts only while they all match."""

    def __init__(self, name: str, file: Path, results: Path, cache: Path, shard_size: int | None) -> None:
        self.name, self.file, self.shard_size = name, file, shard_size
        self.id = digest(name)
        self.folder, self.cache = results / name, cache / self.id
        self.batches: list[Batch] = []
        self._failures: dict[str, Failure] = {}
        self._made = time.time()

    @cached_property
    def study(self) -> Study:
        return Study.of(self.file)

    @cached_property
    def keys(self) -> dict[str, str]:
        return fingerprints(self.study, self.shard_size)

    @cached_property
    def shards(self) -> list[list[Slice]]:
        self.study.check_entries()
        return self.study.shards(self.shard_size)

    def stamp(self, stage: str, shard: int = 0) -> Path:
        return self.cache / f"{stage}-{self.keys[stage]}" / f"{shard}.json"

    def overtaken(self) -> RunError:
        return RunError(f"{self.file}: it, its data or stablepop changed during the run. Run it again.")

    def check_data(self) -> None:
        """A file that changed after it was hashed may have been read in either state, and nothing of it may be kept."""
        for name, file in self.study.paths.items():
            with suppress(FileNotFoundError):
                status = file.stat()
                untouched = max(status.st_mtime, status.st_ctime) < self._made - _CLOCK_SLACK
                if untouched or file_hash(file) == self.study.hashes[name]:
                    continue
            raise self.overtaken()

    def confirm(self) -> None:
        """Raise unless the published files are whole, and are those of the scenario, data and code as they are now."""
        keys = None
        with suppress(InputError):
            keys = fingerprints(Study.of(self.file), self.shard_size)
        if keys is None or keys != self.keys:
            self._drop_work(keep=set())
            raise self.overtaken()
        if not self.is_done("report"):
            raise RunError(f"{self.folder}: the run ended without publishing these results whole. Run it again.")

    def write_stamp(self, stage: str, shard: int, files: list[str], **more: Any) -> None:
        self.check_data()
        hashes = {name: file_hash(self._home(stage) / name) for name in files}
        write_text(self.stamp(stage, shard), json.dumps({"files": hashes, **more}))

    def _home(self, stage: str) -> Path:
        return self.folder if stage == "report" else self.stamp(stage).parent

    def files(self, stage: str, shard: int) -> list[Path]:
        return [self._home(stage) / name for name in read_json(self.stamp(stage, shard))["files"]]

    def is_done(self, stage: str, shard: int = 0) -> bool:
        hashes = read_json(self.stamp(stage, shard)).get("files")
        try:
            return isinstance(hashes, dict) and all(
                file_hash(self._home(stage) / name) == each for name, each in hashes.items()
            )
        except OSError:
            return False

    @cached_property
    def pending(self) -> dict[str, list[int]]:
        """The shards that each stage has yet to run. Fresh results need neither the cache nor the data opened."""
        if self.is_done("report"):
            return {stage: [] for stage in STAGES}
        shards = range(len(self.shards))
        return {stage: [shard for shard in shards if not self.is_done(stage, shard)] for stage in STAGES[:-1]} | {
            "report": [0]
        }

    def clear_stale(self) -> None:
        """Remove stamps that no longer hold, so that Snakemake runs their jobs."""
        stamps = [self.stamp(stage, shard) for stage, shards in self.pending.items() for shard in shards]
        for path in (*stamps, *self.cache.glob("*.failed")):
            path.unlink(missing_ok=True)

    def _drop_work(self, keep: set[Path]) -> None:
        for path in self.cache.glob("*"):
            if path.is_dir() and path not in keep:
                shutil.rmtree(path)

    def prune(self) -> None:
        """Once results are published, drop the work of other fingerprints and what a killed run left."""
        self._drop_work(keep={self.stamp(stage).parent for stage in STAGES})
        for path in self.cache.rglob(f"*{PARTIAL}"):
            path.unlink()

    def record_failure(self, job: str, failure: Failure) -> None:
        """Snakemake reports a failed job without its error. Keep it here, and on disk for a job on another machine."""
        self._failures[job] = failure
        with suppress(OSError):  # the disk may be full
            write_text(self.cache / f"{job}.failed", json.dumps(failure._asdict()))

    def failures(self) -> list[Failure]:
        stored = {path.stem: Failure(**failure) for path in self.cache.glob("*.failed") if (failure := read_json(path))}
        return [failure for _, failure in sorted((stored | self._failures).items())]
