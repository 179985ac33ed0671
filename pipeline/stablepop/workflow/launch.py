"""Starting Snakemake: in this process on threads, or as its own command under a profile."""

import errno
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from functools import cache
from pathlib import Path
from typing import Any

from stablepop.errors import InputError, RunError
from stablepop.file_errors import file_problem
from stablepop.files import can_write_in, data_folder, shipped
from stablepop.workflow.run import Run
from stablepop.workflow.stopping import exit_at_once, handling_stop_signals


def run_on_threads(run: Run, cores: int) -> None:
    """Jobs run on threads, since a process for each would spend most of its time on imports."""
    from snakemake.api import SnakemakeApi
    from snakemake.scheduling.greedy import SchedulerSettings
    from snakemake.settings import types as settings
    from snakemake_interface_common.exceptions import WorkflowError

    output = settings.OutputSettings(quiet={settings.Quietness.ALL})
    # No other process needs Snakemake's copies of its sources, so they stay out of a home that may be read-only.
    shared = set(settings.SharedFSUsage.all()) - {settings.SharedFSUsage.SOURCE_CACHE}
    storage = settings.StorageSettings(shared_fs_usage=shared)
    Run.active = run
    try:
        with handling_stop_signals(exit_at_once), chdir(run.cache), SnakemakeApi(output) as api:
            workflow = api.workflow(
                settings.ResourceSettings(cores=cores), storage_settings=storage, snakefile=shipped("Snakefile")
            )
            dag = workflow.dag(
                settings.DAGSettings(force_incomplete=True, rerun_triggers={settings.RerunTrigger.MTIME})
            )
            dag.execute_workflow(
                execution_settings=settings.ExecutionSettings(
                    use_threads=True, lock=False, keep_going=True, keep_metadata=False
                ),
                scheduling_settings=settings.SchedulingSettings(scheduler="greedy"),
                scheduler_settings=SchedulerSettings(),
                greedy_scheduler_settings=SchedulerSettings(),
            )
    except Exception as error:
        problem = file_problem(error, run.results)
        if not problem and not isinstance(error, WorkflowError):
            raise
        if not any(plan.failures() for plan in run.readable_plans):
            raise RunError(problem or f"Snakemake stopped: {error}") from None
    finally:
        Run.active = None


@cache
def quote_python_in_jobs() -> None:
    """Snakemake puts the path of Python in each job's shell command as it is, so one with a space is not found."""
    quoted = subprocess.list2cmdline([sys.executable]) if os.name == "nt" else shlex.quote(sys.executable)
    if quoted == sys.executable:
        return
    from snakemake_interface_executor_plugins.executors.real import RealExecutor  # type: ignore[import-untyped]

    unquoted_command = RealExecutor.format_job_exec

    def command(executor: Any, job: Any) -> str:
        return unquoted_command(executor, job).replace(f"{sys.executable} -m ", f"{quoted} -m ", 1)

    RealExecutor.format_job_exec = command


def _environment(run: Run) -> dict[str, str]:
    """Return the environment of the Snakemake that serves a profile, and so of its jobs."""
    from platformdirs import user_cache_path

    environment = dict(os.environ)
    # Slurm's jobs call `snakemake` by name, so this environment's commands must come first.
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if not can_write_in(user_cache_path("snakemake")):
        environment["XDG_CACHE_HOME"] = str(run.cache / "user-cache")  # which every node can see
        environment["STABLEPOP_DATA"] = str(data_folder().absolute())  # the downloads stay where they are
    return environment


def run_with_profile(run: Run, cores: int | None, profile: Path) -> None:
    """Snakemake's own command reads the profile and prints its own progress."""
    if not profile.exists() and profile in (Path("slurm"), Path("profiles/slurm")):
        profile = Path("profiles/slurm") if Path("profiles/slurm").is_dir() else shipped("profiles/slurm")
    if not any(profile.glob("config*.yaml")) and not any(profile.glob("profile*.yaml")):
        raise InputError(f"--profile {profile}: has no config.yaml. Name a Snakemake profile's folder, or slurm.")
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(shipped("Snakefile"))]
    command += [
        "--directory",
        str(run.cache),
        "--profile",
        str(profile.absolute()),
        "--workflow-profile",
        "none",
        "--config",
        "prepared=1",
        "--scheduler",
        "greedy",
    ]
    command += ["--nolock", "--rerun-incomplete", "--keep-going", "--rerun-triggers", "mtime"]
    command += ["--cores", str(cores)] if cores else []
    stopped = []

    def pass_on(*_: object) -> None:
        stopped.append(True)
        snakemake.terminate()

    with subprocess.Popen(command, cwd=run.cache, env=_environment(run)) as snakemake, handling_stop_signals(pass_on):
        code = snakemake.wait()
    if stopped:
        raise KeyboardInterrupt
    if code and not any(plan.failures() for plan in run.readable_plans):
        if not shutil.disk_usage(run.cache).free:  # so a job could not leave its message either
            raise RunError(file_problem(OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), run.results))
        raise RunError("Snakemake stopped; its messages are above.")
