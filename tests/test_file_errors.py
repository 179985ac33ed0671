import errno

import polars as pl
import pytest
from snakemake_interface_common.exceptions import WorkflowError
from xlsxwriter.exceptions import FileCreateError

from stablepop.file_errors import file_problem

FULL = OSError(errno.ENOSPC, "No space left on device")


def raised_from(error, cause):
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    "error",
    [
        FULL,
        FileCreateError(FULL),
        raised_from(WorkflowError("Failed to open source file"), FULL),
        raised_from(OSError(errno.ENOENT, "No such file"), FULL),
        ExceptionGroup("jobs", [ValueError(), FULL]),
        OSError("No space left on device (os error 28)"),
        pl.exceptions.ComputeError("parquet: underlying IO error: No space left on device (os error 28)"),
    ],
    ids=repr,
)
def test_a_full_disk_however_it_is_wrapped(error):
    assert file_problem(error, "out") == "out: No space left on the disk. Free some, and try again."


def test_a_name_that_is_not_utf8():
    with pytest.raises(UnicodeEncodeError) as caught:
        "Not read: data/caf\udce9.csv and others".encode()
    assert file_problem(caught.value, "out").startswith("data/caf?.csv: this name is not UTF-8")


def test_a_fault_of_another_kind_is_not_put_down_to_a_file():
    fault = ValueError("shapes differ")
    fault.__context__ = OSError(errno.ENOENT, "No such file")
    assert file_problem(fault, "out") is None
