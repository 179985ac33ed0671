"""Starting Snakemake: in this process on threads, or as its own command under a profile."""

import os
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

from stablepop.errors import InputError, RunError
from stablepop.files import shipped
from stablepop.workflow.run import Run
from stablepop.workflow.stopping import at_once, stopping


def run_here(run: Run, cores: int) -> None:
    """Jobs run on threads, since a process for each would spend most of its time on imports."""
    from snakemake.api import SnakemakeApi
    from snakemake.scheduling.greedy import SchedulerSettings
    from snakemake.settings import types as settings
    from snakemake_interface_common.exceptions import WorkflowError

    output = settings.OutputSettings(quiet={settings.Quietness.ALL})
    Run.active = run
    try:
        with stopping(at_once), chdir(run.cache), SnakemakeApi(output) as api:
            workflow = api.workflow(settings.ResourceSettings(cores=cores), snakefile=shipped("Snakefile"))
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
    except WorkflowError as error:
        if not any(plan.failures() for plan in run.sound):
            raise RunError(f"Snakemake stopped: {error}") from None
    finally:
        Run.active = None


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
    # Slurm's jobs call `snakemake` by name, so this environment's commands must come first.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    stopped = []

    def pass_on(*_: object) -> None:
        stopped.append(True)
        snakemake.terminate()

    with subprocess.Popen(command, cwd=run.cache, env=os.environ | {"PATH": path}) as snakemake, stopping(pass_on):
        code = snakemake.wait()
    if stopped:
        raise KeyboardInterrupt
    if code and not any(plan.failures() for plan in run.sound):
        raise RunError("Snakemake stopped; its messages are above.")
