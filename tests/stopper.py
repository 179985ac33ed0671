"""Runs that stop themselves with a real signal, each in a process of its own.

The processes are forked from one that has done the slow imports and nothing else, so each costs a fraction of a run.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from itertools import count
from pathlib import Path

lazy from snakemake.cli import main as snakemake_main
lazy from snakemake.scheduling.job_scheduler import JobScheduler

from stablepop.cli import start
from stablepop.workflow.run import Run
from support import Outcome
lazy from stablepop.workflow.rules import SnakefileRules

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "stablepop.cli.running",
        "stablepop.workflow.jobs",
        "stablepop.workflow.rules",
        "stablepop.report.build",
        "snakemake.api",
        "snakemake.cli",
        "smart_open",
        "support",
    ]
)
_HUNG_SECONDS = 60  # after which a process is taken never to end
_FILE_EVENTS = {"open", "os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.utime"}


def _call_at(moment, stop):
    """Arrange for `stop` to be called at a moment of the run, which is one of these:

    - ("before", stage) or ("after", stage)
    - ("renaming", path), as a file is moved to that path within the results
    - ("scheduling", n), as Snakemake holds its lock for the nth time
    - ("file", n), at the nth use of a file of results
    """
    run_job = Run.run_job
    finish_jobs = JobScheduler._finish_jobs
    confirm_result_file = SnakefileRules.confirm_result_file
    scheduling_rounds = count(1)
    uses = count(1)
    results = str(Path("results").absolute())
    tally = os.open("file-uses", os.O_WRONLY | os.O_CREAT)

    def reached(*now):
        if now == moment:
            stop()

    def watched_run_job(run, stage, wildcards):
        reached("before", stage)
        run_job(run, stage, wildcards)
        reached("after", stage)

    def watched_confirm_result_file(rules, wildcards):
        confirm_result_file(rules, wildcards)
        reached("after", "result")

    def watched_finish_jobs(scheduler):
        reached("scheduling", next(scheduling_rounds))
        finish_jobs(scheduler)

    def audit(event, arguments):
        if event in _FILE_EVENTS and str(arguments[0]).startswith(results):
            number = next(uses)
            reached("file", number)
            if event == "os.rename":
                reached("renaming", str(arguments[1]).removeprefix(f"{results}/"))
            os.pwrite(tally, b"%8d" % number, 0)

    Run.run_job = watched_run_job
    JobScheduler._finish_jobs = watched_finish_jobs
    SnakefileRules.confirm_result_file = watched_confirm_result_file
    sys.addaudithook(audit)


def _child(folder, environment, arguments, moment, how):
    os.chdir(folder)
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it in background jobs
    for descriptor, name in ((1, "out"), (2, "err")):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), descriptor)

    def stop():
        if callable(how):
            how()
            return
        os.kill(os.getpid(), how)
        if any(frame.f_code.co_name == "carry_out" for frame, _ in traceback.walk_stack(None)):
            time.sleep(0.2)  # a run does wait for files that are moving into their folder
        elif threading.current_thread() is threading.main_thread():
            threading.Event().wait(_HUNG_SECONDS)
        else:
            threading.Event().wait()  # like a very long job: a run that waited for it would never end

    _call_at(moment, stop)
    sys.argv = list(arguments)
    if arguments[0] == "snakemake":
        snakemake_main()
    else:
        sys.exit(start())


def forked(*arguments, moment=None, how=None):
    """Run `stablepop` or `snakemake` here. At `moment`, it sends itself the signal `how`, or calls that function."""
    process = _CONTEXT.Process(target=_child, args=(Path.cwd(), dict(os.environ), arguments, moment, how))
    process.start()
    process.join(_HUNG_SECONDS)
    if process.is_alive():
        process.kill()
        raise AssertionError(f"the run did not end after {how!r} at {moment}")
    return Outcome(process.exitcode, Path("out").read_text(), Path("err").read_text())


def file_uses():
    """Return how often the last run used a file of results."""
    return int(Path("file-uses").read_text())
