"""Starting Snakemake, either in this process with jobs on threads, or as a command of its own under a profile."""

import errno
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

lazy from platformdirs import user_cache_path
lazy from snakemake.api import SnakemakeApi
lazy from snakemake.scheduling.greedy import SchedulerSettings
lazy from snakemake.settings import types as settings
lazy from snakemake_interface_common.exceptions import WorkflowError
lazy from snakemake_interface_executor_plugins.executors.real import RealExecutor  # type: ignore[import-untyped]

from stablepop.errors import InputError, RunError
from stablepop.file_errors import file_problem
from stablepop.files import can_write_in, data_folder, shipped
from stablepop.workflow.run import Run
from stablepop.workflow.stopping import exit_at_once, handling_stop_signals

_SLURM_PROFILE = "profiles/slurm"


def _has_failed_job(run: Run) -> bool:
    """Say whether a job has recorded a failure, which then explains why Snakemake stopped."""
    return any(plan.failures() for plan in run.readable_plans)


def _execute_snakefile(cores: int) -> None:
    """Run the Snakefile in the working directory, silently, and going on past jobs that fail."""
    output = settings.OutputSettings(quiet={settings.Quietness.ALL})
    # No other process needs Snakemake's copies of its sources, so they stay out of a home that may be read-only.
    shared = set(settings.SharedFSUsage.all()) - {settings.SharedFSUsage.SOURCE_CACHE}
    with SnakemakeApi(output) as api:
        workflow = api.workflow(
            settings.ResourceSettings(cores=cores),
            storage_settings=settings.StorageSettings(shared_fs_usage=shared),
            snakefile=shipped("Snakefile"),
        )
        dag = workflow.dag(settings.DAGSettings(force_incomplete=True, rerun_triggers={settings.RerunTrigger.MTIME}))
        dag.execute_workflow(
            execution_settings=settings.ExecutionSettings(
                use_threads=True, lock=False, keep_going=True, keep_metadata=False
            ),
            scheduling_settings=settings.SchedulingSettings(scheduler="greedy"),
            scheduler_settings=SchedulerSettings(),
            greedy_scheduler_settings=SchedulerSettings(),
        )


def run_on_threads(run: Run, cores: int) -> None:
    """Do the run's pending jobs on threads, since a process for each would spend most of its time on imports."""
    # These are imported first, in this thread and folder: the jobs' threads would otherwise race to import them.
    for module in ("snakemake.api", "stablepop.workflow.jobs"):
        import_module(module)
    Run.active = run
    try:
        with handling_stop_signals(exit_at_once), chdir(run.cache):
            _execute_snakefile(cores)
    except Exception as error:
        problem = file_problem(error, run.results)
        if not problem and not isinstance(error, WorkflowError):
            raise
        if not _has_failed_job(run):
            raise RunError(problem or f"Snakemake stopped: {error}") from None
    finally:
        Run.active = None


@cache
def quote_python_in_jobs() -> None:
    """Make Snakemake quote the path of Python in each job's shell command, or a path with a space is not found."""
    quoted = subprocess.list2cmdline([sys.executable]) if os.name == "nt" else shlex.quote(sys.executable)
    if quoted == sys.executable:
        return
    unquoted_command = RealExecutor.format_job_exec

    def quoted_command(executor: Any, job: Any) -> str:
        return unquoted_command(executor, job).replace(f"{sys.executable} -m ", f"{quoted} -m ", 1)

    RealExecutor.format_job_exec = quoted_command


def _environment(run: Run) -> dict[str, str]:
    """Return the environment variables of the Snakemake that serves a profile, and so of its jobs."""
    environment = dict(os.environ)
    # Slurm's jobs call `snakemake` by name, so this environment's commands must come first.
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if not can_write_in(user_cache_path("snakemake")):
        environment["XDG_CACHE_HOME"] = str(run.cache / "user-cache")  # which every node can see
        environment["STABLEPOP_DATA"] = str(data_folder().absolute())  # the downloads stay where they are
    return environment


def _profile_folder(profile: Path) -> Path:
    """Return the folder that `--profile` means. For `slurm`, it is the project's own profile or else the package's."""
    if not profile.exists() and profile in (Path("slurm"), Path(_SLURM_PROFILE)):
        profile = Path(_SLURM_PROFILE) if Path(_SLURM_PROFILE).is_dir() else shipped(_SLURM_PROFILE)
    if not any(profile.glob("config*.yaml")) and not any(profile.glob("profile*.yaml")):
        raise InputError(f"--profile {profile}: has no config.yaml. Name a Snakemake profile's folder, or slurm.")
    return profile.absolute()


def _snakemake_command(run: Run, cores: int | None, profile: Path) -> list[str]:
    command = [sys.executable, "-m", "snakemake"]
    command += ["--snakefile", str(shipped("Snakefile")), "--directory", str(run.cache)]
    command += ["--profile", str(_profile_folder(profile)), "--workflow-profile", "none"]
    command += ["--config", "prepared=1"]  # tells the Snakefile that `stablepop run` has made the cache ready
    command += ["--scheduler", "greedy", "--nolock", "--rerun-incomplete", "--keep-going", "--rerun-triggers", "mtime"]
    if cores:
        command += ["--cores", str(cores)]
    return command


def run_with_profile(run: Run, cores: int | None, profile: Path) -> None:
    """Do the run's pending jobs through the `snakemake` command, which reads the profile and prints its progress."""
    command = _snakemake_command(run, cores, profile)
    was_stopped = False

    def pass_signal_on(*_: object) -> None:
        nonlocal was_stopped
        was_stopped = True
        snakemake.terminate()

    with (
        subprocess.Popen(command, cwd=run.cache, env=_environment(run)) as snakemake,
        handling_stop_signals(pass_signal_on),
    ):
        exit_code = snakemake.wait()
    if was_stopped:
        raise KeyboardInterrupt
    if exit_code and not _has_failed_job(run):
        if not shutil.disk_usage(run.cache).free:  # so a job could not record its failure either
            raise RunError(file_problem(OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), run.results))
        raise RunError("Snakemake stopped; its messages are above.")
