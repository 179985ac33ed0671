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

from support import Outcome

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["stablepop.cli.execution", "stablepop.report.build", "snakemake.api", "snakemake.cli", "pytest", "yaml"]
)
_HUNG = 60  # seconds after which a process is taken never to end
_FILE_EVENTS = {"open", "os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.utime"}


def _arm(moment, stop):
    """`moment` is when to call `stop`: ("before", stage), ("after", stage), ("renaming", end of a path),
    ("scheduling", n) as Snakemake holds its lock for the nth time, or ("file", n) at the nth use of a file of results.
    """
    from snakemake.scheduling.job_scheduler import JobScheduler

    from stablepop.workflow.rules import SnakefileRules
    from stablepop.workflow.run import Run

    job, finish, rounds, uses = Run.run_job, JobScheduler._finish_jobs, count(1), count(1)
    confirm_result_file = SnakefileRules.confirm_result_file
    results = str(Path("results").absolute())

    def reached(*now):
        if now == moment:
            stop()

    def watched_job(run, stage, wildcards):
        reached("before", stage)
        job(run, stage, wildcards)
        reached("after", stage)

    def watched_hand_over(chain, wildcards):
        confirm_result_file(chain, wildcards)
        reached("after", "result")

    def watched_finish(scheduler):
        reached("scheduling", next(rounds))
        finish(scheduler)

    def audit(event, arguments):
        if event in _FILE_EVENTS and str(arguments[0]).startswith(results):
            number = next(uses)
            reached("file", number)
            if event == "os.rename":
                reached("renaming", str(arguments[1]).removeprefix(f"{results}/"))
            os.pwrite(tally, b"%8d" % number, 0)

    tally = os.open("file-uses", os.O_WRONLY | os.O_CREAT)
    Run.run_job, JobScheduler._finish_jobs = watched_job, watched_finish
    SnakefileRules.confirm_result_file = watched_hand_over
    sys.addaudithook(audit)


def _child(folder, environment, arguments, moment, how):
    os.chdir(folder)
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it in background jobs
    for descriptor, name in ((1, "out"), (2, "err")):
        os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), descriptor)

    def stop():
        if callable(how):
            return how()
        os.kill(os.getpid(), how)
        if any(frame.f_code.co_name == "carry_out" for frame, _ in traceback.walk_stack(None)):
            return time.sleep(0.2)  # a run does wait for files that are moving into their folder
        # Like a very long job: a run that waited for it would never end.
        return threading.Event().wait(None if threading.current_thread() is not threading.main_thread() else _HUNG)

    _arm(moment, stop)
    sys.argv = list(arguments)
    if arguments[0] == "snakemake":
        from snakemake.cli import main

        main()
    else:
        from stablepop.cli import start

        sys.exit(start())


def forked(*arguments, moment=None, how=None):
    """Run `stablepop` or `snakemake` here. At `moment`, it sends itself the signal `how`, or calls that function."""
    process = _CONTEXT.Process(target=_child, args=(Path.cwd(), dict(os.environ), arguments, moment, how))
    process.start()
    process.join(_HUNG)
    if process.is_alive():
        process.kill()
        raise AssertionError(f"the run did not end after {how!r} at {moment}")
    return Outcome(process.exitcode, Path("out").read_text(), Path("err").read_text())


def file_uses():
    """How often the last run used a file of results."""
    return int(Path("file-uses").read_text())
