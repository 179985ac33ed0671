"""Small builders that the tests share."""

import inspect
import io
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest
import yaml
from hypothesis import settings

import stablepop
from stablepop.cli import main

ROOT = Path(__file__).parent.parent
FORMAT_1 = ROOT / "tests/fixtures/format-1"
THREE_AGES = {"age": [0, 1, 2], "survival": [0.24, 0.242, 0], "fertility": [0, 20, 24], "count": [1000, 1000, 1000]}
ABRIDGED = [0, 1, *range(5, 101, 5)]
STAGES = {"survival": [[0.2, 0], [0.3, 0.5]], "fertility": [[0, 1], [0, 0.5]]}


def run(*populations, years=0, projection=None, **more):
    """No projection unless `years` asks for one; None is the default horizon."""
    return stablepop.run(
        {"populations": list(populations), "projection": {"years": years, **(projection or {})}, **more}
    )


def table(given, model="pulse", **more):
    return {"name": "test", "model": model, "table": given, **more}


def matrix(entries, **more):
    return {"name": "test", "matrix": entries, **more}


def places(*names, **more):
    return {"locations": list(names), **more}


def changed(population, *changes, **more):
    """The results of one case, named `case`."""
    return run(population, cases={"case": list(changes)}, **more)


def row(frame, **where):
    (only,) = (frame.filter(**where) if where else frame).to_dicts()
    return only


def values(frame, column, **where):
    return (frame.filter(**where) if where else frame)[column].to_numpy()


def dense(results, case="baseline"):
    size = len(results.stable_age.filter(case=case, sex="female"))
    entries = np.zeros((size, size))
    for to, origin, value in results.matrix.filter(case=case).select("to_class", "from_class", "value").iter_rows():
        entries[to - 1, origin - 1] = value
    return entries


def refusal(call, *args, **kwargs):
    with pytest.raises(stablepop.InputError) as caught:
        call(*args, **kwargs)
    return str(caught.value)


def note_codes(results):
    return set(results.notes["note_code"])


def death_rates(ages, level=1.0):
    """A Siler curve at the middle of each group: a plausible, invented human mortality."""
    ages = np.array(ages, float)
    middle = ages + np.diff(ages, append=ages[-1] + 5) / 2
    return level * (0.03 * np.exp(-1.2 * middle) + 0.0006 + 0.00004 * np.exp(0.092 * middle))


def birth_rates(ages, tfr=2.5):
    ages = np.array(ages, float)
    widths = np.diff(ages, append=ages[-1] + 5)
    shape = np.exp(-(((ages + widths / 2 - 28) / 8) ** 2)) * ((ages >= 15) & (ages < 50))
    return tfr * shape / (shape * widths).sum()


def people(ages=ABRIDGED, tfr=2.5, **more):
    """An invented population of women."""
    counts = 1000 * np.diff(ages, append=ages[-1] + 1) * np.exp(-np.array(ages) / 40)
    columns = {"age": ages, "death_rate": death_rates(ages), "fertility": birth_rates(ages, tfr), "count": counts}
    return table({name: np.array(column).tolist() for name, column in columns.items()}, "human", **more)


def write_yaml(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    return path


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def computed(self):
        return {line.split(": ")[1].split()[0] for line in self.out.splitlines() if " computed" in line}


def cli(*arguments):
    """The command line, in this process."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        code = main([str(argument) for argument in arguments])
    return Outcome(code, out.getvalue(), err.getvalue())


def command(*arguments, module="stablepop", **options):
    """The command line, in a process of its own."""
    done = subprocess.run(
        [sys.executable, "-m", module, *map(str, arguments)], capture_output=True, text=True, **options
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def snapshot(folder):
    """Every result file's bytes, without the cache."""
    files = (file for file in sorted(folder.rglob("*")) if file.is_file() and ".stablepop" not in file.parts)
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def published(path, value):
    """One of the UN's wide files of answers, in long form."""
    frame = pl.read_csv(path, separator="\t", infer_schema_length=None, null_values="NA")
    years = [column for column in frame.columns if column[:4].isdigit()]
    long = frame.unique("country_code").unpivot(years, index="country_code", variable_name="year", value_name=value)
    return long.select(pl.col(value).cast(float), code="country_code", year=pl.col("year").str.head(4).cast(int))


def first_examples(property_test, count):
    """Return a quick test that runs only `count` examples of a slow Hypothesis test."""
    fewer = settings(property_test._hypothesis_internal_use_settings, max_examples=count)

    def quick_test(**fixtures):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(property_test, "_hypothesis_internal_use_settings", fewer)
            property_test(**fixtures)

    quick_test.__signature__ = inspect.signature(property_test)
    return quick_test
