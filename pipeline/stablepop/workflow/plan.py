"""One scenario's place in the cache, and which of its jobs are already done."""

import json
import os
import shutil
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

from stablepop.errors import InputError, RunError
from stablepop.files import PARTIAL, file_hash, read_json, write_text
from stablepop.outputs.stored import Piece
from stablepop.stages import AFTER_LOAD, after_load
from stablepop.study.batch import Shard
from stablepop.study.study import Study
from stablepop.threads import available_cores
from stablepop.workflow.fingerprint import short_hash, stage_fingerprints

CACHE = ".stablepop"
STAGES = ("load", *AFTER_LOAD, "report")
Work = tuple[dict[str, str], list[Piece]]  # the hashes of the files that a job left, and its rows of each table
_CLOCK_SLACK = 2  # seconds: the coarsest file systems round times by this much


class JobFailure(NamedTuple):
    bad_input: bool
    messages: list[str]


def cache_of_result(folder: Path) -> Path:
    """Return the part of the cache that belongs to a result folder."""
    return folder.parent / CACHE / short_hash(folder.name)


class ShardsInMemory:
    """The latest shards as their last job here left them, which spares the next job from reading them back."""

    def __init__(self) -> None:
        self._shards: dict[int, Shard] = {}
        self._lock = Lock()

    def get(self, number: int) -> Shard | None:
        return self._shards.get(number)

    def put(self, number: int, shard: Shard) -> None:
        with self._lock:
            self._shards[number] = shard
            if len(self._shards) > available_cores() + 1:
                del self._shards[next(iter(self._shards))]

    def drop(self, number: int) -> None:
        with self._lock:
            self._shards.pop(number, None)


class Plan:
    """A job's stamp lists the hash of each file that it left. It counts only while they all match."""

    def __init__(self, name: str, file: Path, results: Path, caches: Path, shard_size: int | None) -> None:
        self.name, self.file, self.shard_size = name, file, shard_size
        self.id = short_hash(name)
        self.folder, self.cache = results / name, caches / self.id
        self.held = ShardsInMemory()
        self.has_published = False  # whether this process has put the new results in their folder
        self.painter: Callable[[Any], Future[Any]] | None = None  # another process, for the report's figures
        # By stage and shard, before Snakemake has asked for it.
        self.begun: dict[tuple[str, int], Future[Work | None]] = {}
        self._failures: dict[str, JobFailure] = {}
        self._made = time.time()

    @cached_property
    def study(self) -> Study:
        return Study.of(self.file)

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        return stage_fingerprints(self.study, self.shard_size)

    @property
    def stages(self) -> list[str]:
        """Those of `STAGES` that it has jobs for."""
        return list(self.fingerprints)

    @cached_property
    def shards(self) -> list[range]:
        self.study.outline  # noqa: B018  (raises the problems of its entries)
        return self.study.shards(self.shard_size)

    @cached_property
    def shard_count(self) -> int:
        """Fresh results know it without the data being opened."""
        return read_json(self.stamp("report")).get("shards") or len(self.shards)

    def stamp(self, stage: str, shard: int = 0) -> Path:
        return self.cache / f"{stage}-{self.fingerprints[stage]}" / f"{shard}.json"

    def changed_during_run(self) -> RunError:
        return RunError(f"{self.file}: it, its data or stablepop changed during the run. Run it again.")

    def check_data(self) -> None:
        """A file that changed after it was hashed may have been read in either state, and nothing of it may be kept."""
        for name, file in self.study.paths.items():
            with suppress(FileNotFoundError):
                status = file.stat()
                untouched = max(status.st_mtime, status.st_ctime) < self._made - _CLOCK_SLACK
                if untouched or file_hash(file) == self.study.hashes[name]:
                    continue
            raise self.changed_during_run()

    def confirm(self) -> None:
        """Raise unless the published files are whole, and are those of the scenario, data and code as they are now."""
        keys = None
        with suppress(InputError):
            keys = stage_fingerprints(Study.of(self.file), self.shard_size)
        if keys is None or keys != self.fingerprints:
            self._drop_work(keep=set())
            raise self.changed_during_run()
        if not self.is_done("report"):
            raise RunError(f"{self.folder}: the run ended without publishing these results whole. Run it again.")

    def write_stamp(self, stage: str, shard: int, hashes: dict[str, str], **more: Any) -> None:
        write_text(self.stamp(stage, shard), json.dumps({"files": hashes, **more}))

    def pieces(self, stage: str, shard: int) -> list[Piece]:
        """Where in the cache the job's rows of each table are."""
        return [Piece(*piece) for piece in read_json(self.stamp(stage, shard))["pieces"]]

    def is_done(self, stage: str, shard: int = 0, hash_of: Callable[[Path], str] = file_hash) -> bool:
        """The report's files are named from the result folder, and the others' from the cache."""
        hashes = read_json(self.stamp(stage, shard)).get("files")
        home = self.folder if stage == "report" else self.cache
        try:
            return isinstance(hashes, dict) and all(hash_of(home / name) == each for name, each in hashes.items())
        except OSError:
            return False

    @cached_property
    def pending(self) -> dict[str, list[int]]:
        """The shards that each stage has yet to run. Fresh results need neither the cache nor the data opened."""
        if self.is_done("report"):
            return {stage: [] for stage in self.stages}
        shards, hash_of = range(len(self.shards)), cache(file_hash)
        pending = {"load": [shard for shard in shards if not self.is_done("load", shard, hash_of)]}
        for name, stage in after_load(self.study).items():
            before = set(pending[stage.after])
            pending[name] = [shard for shard in shards if shard in before or not self.is_done(name, shard, hash_of)]
        return pending | {"report": [0]}

    def reset_stamps(self) -> None:
        """Remove the stamps that no longer hold, and give the rest one time, so that Snakemake runs just those jobs."""
        stamps = [self.stamp(stage, shard) for stage, shards in self.pending.items() for shard in shards]
        for path in (*stamps, *self.cache.glob("*.failed")):
            path.unlink(missing_ok=True)
        for path in self.stamps():
            os.utime(path, (self._made - _CLOCK_SLACK,) * 2)

    def stamps(self) -> list[Path]:
        return [path for stage in self.stages for path in self.stamp(stage).parent.glob("*.json")]

    def _drop_work(self, keep: set[Path]) -> None:
        """A table's link cannot go while the published table is locked or open. It does no harm without a stamp."""
        for path in self.cache.glob("*"):
            if path.is_dir() and path not in keep:
                for stamp in path.glob("*.json"):
                    stamp.unlink()
                shutil.rmtree(path, ignore_errors=True)

    def prune(self) -> None:
        """Once results are published, drop the work of other fingerprints, and every file that no stamp lists."""
        stamps = self.stamps()
        keep = {*stamps, *(self.cache / name for path in stamps for name in read_json(path).get("files", ()))}
        self._drop_work(keep={path.parent for path in (*keep, self.stamp("report"))})
        for path in {*self.cache.glob("*/*"), *self.cache.glob(f"*{PARTIAL}")} - keep:
            with suppress(OSError):
                path.unlink()

    def record_failure(self, job: str, failure: JobFailure) -> None:
        """Snakemake reports a failed job without its error. Keep it here, and on disk for a job on another machine."""
        self._failures[job] = failure
        with suppress(OSError):  # the disk may be full
            write_text(self.cache / f"{job}.failed", json.dumps(failure._asdict()))

    def failures(self) -> list[JobFailure]:
        stored = {
            path.stem: JobFailure(**failure) for path in self.cache.glob("*.failed") if (failure := read_json(path))
        }
        return [failure for _, failure in sorted((stored | self._failures).items())]
