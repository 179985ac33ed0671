from threadpoolctl import threadpool_info, threadpool_limits

from stablepop.stages import load
from support import THREE_AGES, run, table


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_blas_has_one_thread_during_a_run_and_the_callers_number_after_it(monkeypatch):
    seen = []
    monkeypatch.setattr("stablepop.stages.load", lambda *given: seen.append(blas_threads()) or load(*given))
    with threadpool_limits(2, "blas"):
        run(table(THREE_AGES))
        assert (seen, blas_threads()) == ([{1}], {2})
