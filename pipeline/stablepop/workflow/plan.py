"""One scenario's plan: its place in the cache, and which of its jobs are already done.

A job computes one stage for one shard, which is a run of the scenario's population-cases. A job that ends writes a
stamp: a small JSON file that lists the hash of each file that the job wrote. The stamp's path holds the stage's
fingerprint. So a job is done if its stamp exists under the present fingerprint, and all the listed hashes match.
"""

import json
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from stablepop.errors import InputError, RunError
from stablepop.files import PARTIAL, file_hash, read_json, write_text
from stablepop.workflow.fingerprint import short_hash, stage_fingerprints
from stablepop.workflow.saved_fingerprints import InputSnapshot, SavedFingerprints
from stablepop.workflow.settings import CACHE
lazy from stablepop.results.stored import StoredRows
lazy from stablepop.stages import after_load
lazy from stablepop.study.study import Study

STAGES = ("load", "life_table", "matrix", "stable", "projection", "uncertainty", "report")
type JobOutput = tuple[
    dict[str, str], list[StoredRows]
]  # the hashes of the files that a job wrote, and its rows of each table
_CLOCK_SLACK = 2  # seconds: the coarsest file systems round times by this much


class JobFailure(NamedTuple):
    """Why a job failed: its `messages` for the user, and whether the cause was `bad_input`."""

    bad_input: bool
    messages: list[str]


def cache_of_result(folder: Path) -> Path:
    """Return the part of the cache that belongs to a result folder."""
    return folder.parent / CACHE / short_hash(folder.name)


class Plan:
    """The jobs of the scenario in `file`, whose results go into `folder` and whose work is kept in `cache`.

    `name` is that of the result folder, and `id` is a hash of it that is safe in Snakemake's wildcards. `shard_size` is
    the number of population-cases in each job, or None for the default.
    """

    def __init__(self, name: str, file: Path, results: Path, caches: Path, shard_size: int | None) -> None:
        self.name = name
        self.file = file
        self.shard_size = shard_size
        self.id = short_hash(name)
        self.folder = results / name
        self.cache = caches / self.id
        self.has_published = False  # whether this process has put the new results in their folder
        self.uses_saved_fingerprints = False  # whether its results were found fresh without parsing the scenario
        self._saved_fingerprints = SavedFingerprints(self.cache / "fingerprints.json", file, shard_size)
        self._failures: dict[str, JobFailure] = {}
        self._start_time = time.time()

    @cached_property
    def study(self) -> Study:
        """Return the checked scenario, with its data files found and hashed."""
        return Study.of(self.file)

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """Return the fingerprint of each stage that the scenario has jobs for."""
        return stage_fingerprints(self.study, self.shard_size)

    def try_saved_fingerprints(self) -> None:
        """Take the last run's fingerprints, if nothing that they depend on has changed and its results are whole.

        They are never taken if a job has to run. That job would parse the scenario later, perhaps after an edit, and
        store its work under the fingerprint of another scenario.
        """
        saved = self._saved_fingerprints.load()
        if saved is None:
            return
        self.fingerprints = saved
        if self.is_done("report"):
            self.uses_saved_fingerprints = True
            self.pending = {stage: [] for stage in self.stages}
        else:
            del self.fingerprints

    @property
    def stages(self) -> list[str]:
        """Return those of `STAGES` that the scenario has jobs for."""
        return list(self.fingerprints)

    @cached_property
    def shards(self) -> list[range]:
        """Return the numbers of the population-cases in each shard. This reads the data, and raises its errors."""
        self.study.summary  # noqa: B018  (raises the errors in the data)
        return self.study.shards(self.shard_size)

    @cached_property
    def shard_count(self) -> int:
        """Return the number of shards. The stamp of fresh results has it, so their data need not be read."""
        return read_json(self.stamp("report")).get("shards") or len(self.shards)

    def stamp(self, stage: str, shard: int = 0) -> Path:
        """Return the path of a job's stamp, whether or not it exists."""
        return self.cache / f"{stage}-{self.fingerprints[stage]}" / f"{shard}.json"

    def stamps(self) -> list[Path]:
        """Return the stamps that exist under the present fingerprints."""
        return [path for stage in self.stages for path in self.stamp(stage).parent.glob("*.json")]

    def write_stamp(self, stage: str, shard: int, hashes: dict[str, str], **more: Any) -> None:
        """Mark a job as done, with the `hashes` of its files and any `more` that later jobs need to know."""
        write_text(self.stamp(stage, shard), json.dumps({"files": hashes, **more}))

    def pieces(self, stage: str, shard: int) -> list[StoredRows]:
        """Return where in the cache a job's rows of each table are."""
        return [StoredRows(*piece) for piece in read_json(self.stamp(stage, shard))["pieces"]]

    def is_done(self, stage: str, shard: int = 0, hash_of: Callable[[Path], str] = file_hash) -> bool:
        """Say whether a job has a stamp, and every file that the stamp lists is unchanged."""
        hashes = read_json(self.stamp(stage, shard)).get("files")
        if not isinstance(hashes, dict):
            return False
        folder = self.folder if stage == "report" else self.cache
        try:
            return all(hash_of(folder / name) == digest for name, digest in hashes.items())
        except OSError:
            return False

    @cached_property
    def pending(self) -> dict[str, list[int]]:
        """Return the shards that each stage has yet to compute. The report is one job, numbered 0.

        If the published results are fresh, nothing is pending, even if the rest of the cache has gone.
        """
        if self.is_done("report"):
            return {stage: [] for stage in self.stages}
        shards = range(len(self.shards))
        hash_of = cache(file_hash)  # many stamps list the same published table
        pending = {"load": [shard for shard in shards if not self.is_done("load", shard, hash_of)]}
        for name, stage in after_load(self.study).items():
            new_input = set(pending[stage.after])
            pending[name] = [shard for shard in shards if shard in new_input or not self.is_done(name, shard, hash_of)]
        pending["report"] = [0]
        return pending

    def reset_stamps(self) -> None:
        """Leave the cache so that Snakemake, which goes by files and their times, runs just the pending jobs.

        The stamps of pending jobs go, as does what a failed or stopped run left. The other stamps all get one time.
        """
        invalid = [self.stamp(stage, shard) for stage, shards in self.pending.items() for shard in shards]
        for path in (*invalid, *self.cache.glob("*.failed"), *self.cache.glob(f"*{PARTIAL}")):
            path.unlink(missing_ok=True)
        before_the_run = self._start_time - _CLOCK_SLACK
        for path in self.stamps():
            os.utime(path, (before_the_run, before_the_run))

    def changed_during_run(self) -> RunError:
        """Return the error for a scenario whose fingerprints are not those with which the run began."""
        return RunError(f"{self.file}: it, its data or stablepop changed during the run. Run it again.")

    def check_data(self) -> None:
        """Raise if a data file has changed since it was hashed.

        A job may then have read it in either state, so nothing of that job's work may be kept.
        """
        for name, file in self.study.paths.items():
            try:
                status = file.stat()
                is_untouched = max(status.st_mtime, status.st_ctime) < self._start_time - _CLOCK_SLACK
                is_unchanged = is_untouched or file_hash(file) == self.study.hashes[name]
            except FileNotFoundError:
                is_unchanged = False
            if not is_unchanged:
                raise self.changed_during_run()

    def confirm(self) -> None:
        """Raise unless the published files are whole, and are those of the scenario, data and code as they stand.

        The confirmed fingerprints are saved for the next run.
        """
        if self.uses_saved_fingerprints and self._saved_fingerprints.load() == self.fingerprints:
            self._confirm_published()
            return
        snapshot = None if self.uses_saved_fingerprints else InputSnapshot.take(self.file, self.study)
        self._confirm_fingerprints()
        self._confirm_published()
        # The fingerprints belong to the snapshot only if nothing changed while they were being confirmed.
        if snapshot and snapshot == InputSnapshot.take(self.file, self.study):
            self._saved_fingerprints.save(self.fingerprints, snapshot)

    def _confirm_fingerprints(self) -> None:
        """Read the scenario and hash its data again. If a fingerprint differs, drop all cached work and raise."""
        try:
            is_unchanged = stage_fingerprints(Study.of(self.file), self.shard_size) == self.fingerprints
        except InputError:
            is_unchanged = False
        if not is_unchanged:
            self._drop_work(folders_to_keep=set())
            raise self.changed_during_run()

    def _confirm_published(self) -> None:
        if not self.is_done("report"):
            raise RunError(f"{self.folder}: the run ended without publishing these results whole. Run it again.")

    def _drop_work(self, folders_to_keep: set[Path]) -> None:
        """Remove the other folders of this scenario's cache, and their stamps first.

        A link to a published table cannot be removed while that table is locked or open. It does no harm without a
        stamp.
        """
        for path in self.cache.glob("*"):
            if path.is_dir() and path not in folders_to_keep:
                for stamp in path.glob("*.json"):
                    stamp.unlink()
                shutil.rmtree(path, ignore_errors=True)

    def prune(self) -> None:
        """Once the results are published, remove the work of other fingerprints and every file that no stamp lists."""
        needed = set()
        for stamp in self.stamps():
            needed.add(stamp)
            needed.update(self.cache / name for name in read_json(stamp).get("files", ()))
        self._drop_work(folders_to_keep={path.parent for path in (*needed, self.stamp("report"))})
        present = {*self.cache.glob("*/*"), *self.cache.glob(f"*{PARTIAL}")}
        for path in present - needed:
            with suppress(OSError):
                path.unlink()

    def record_failure(self, job: str, failure: JobFailure) -> None:
        """Keep a job's error, which Snakemake does not pass on. It goes on disk too, for a job on another machine."""
        self._failures[job] = failure
        with suppress(OSError):  # the disk may be full
            write_text(self.cache / f"{job}.failed", json.dumps(failure._asdict()))

    def failures(self) -> list[JobFailure]:
        """Return the failures of this run's jobs, wherever they ran, in the order of the jobs' names."""
        by_job = {}
        for path in self.cache.glob("*.failed"):
            if record := read_json(path):
                by_job[path.stem] = JobFailure(**record)
        by_job |= self._failures
        return [by_job[job] for job in sorted(by_job)]
