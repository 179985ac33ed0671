"""The table that most of a report is written from: one row for each population and case.

It is the result table `stable`, with what the projection led to and with comparisons to the baseline.
"""

import polars as pl

from stablepop.scenario.model import BASELINE

POPULATION_KEYS = ["population", "year"]
CASE_KEYS = [*POPULATION_KEYS, "case"]
RATE_COLUMNS = ("tfr", "e0_female", "e0_male")  # in both `stable` and `totals`
_COLUMNS_AT_LAST_TIME = (*RATE_COLUMNS, "median_age", "share_65_plus", "dependency_ratio")


def with_long_run(stable: pl.DataFrame) -> pl.DataFrame:
    """Add `long_r`, `long_lambda` and `stochastic_lambda` to labelled rows of `stable`.

    The first two are the growth that a population meets in the long run. In a random environment that is the
    stochastic growth rate, and not that of the mean matrix.
    """
    # A random population that has a λ but no stochastic r is sooner or later wiped out.
    wiped_out = pl.when(pl.col("lambda").is_not_null() & pl.col("stationary_size").is_null()).then(0.0)
    growth_per_step = (pl.col("stochastic_r") * pl.col("step")).exp()
    stochastic_lambda = pl.when("random").then(pl.coalesce(growth_per_step, wiped_out))
    return stable.with_columns(
        long_r=pl.when("random").then("stochastic_r").otherwise("r"),
        long_lambda=pl.when("random").then(stochastic_lambda).otherwise("lambda"),
        stochastic_lambda=stochastic_lambda,
    )


def _projection_ends(totals: pl.LazyFrame, keeps_all_times: bool) -> pl.DataFrame:
    """Return the first, last and largest size of each projection with their times, and its last rates."""
    size = pl.col("total")
    time = pl.col("time")
    ends = totals.group_by(CASE_KEYS).agg(
        first_time=time.min(),
        last_time=time.max(),
        first=size.get(time.arg_min()),
        last=size.get(time.arg_max()),
        **{f"last_{name}": pl.col(name).get(time.arg_max()) for name in _COLUMNS_AT_LAST_TIME},
        migrates=pl.col("net_migrants").abs().max() > 0,
        peak=size.max(),
        peak_time=time.filter(size >= size.max() * (1 - 1e-9)).min(),
    )
    if not keeps_all_times:  # the first size that is kept need not be the start, nor the largest the peak
        ends = ends.with_columns(pl.when(False).then(pl.col("first", "first_time", "peak", "peak_time")))
    return ends.collect()


def _trend() -> pl.Expr:
    """Return "steady", "shrink" or "grow" for the long run, or null where growth is undefined."""
    # People's growth counts as none if it rounds to 0.00%.
    is_steady = pl.col("long_r").abs() < pl.when("human").then(5e-5).otherwise(1e-9)
    # Where nobody lives to breed there is no r, but there is decline.
    shrinks = (pl.col("long_r") < 0) | (pl.col("nrr") == 0) | (pl.col("long_lambda") == 0)
    return (
        pl.when(is_steady)
        .then(pl.lit("steady"))
        .when(shrinks)
        .then(pl.lit("shrink"))
        .when(pl.col("long_r") > 0)
        .then(pl.lit("grow"))
    )


def summarise_cases(stable: pl.DataFrame, totals: pl.LazyFrame, keeps_all_times: bool) -> pl.DataFrame:
    """Return labelled rows of `stable`, in which each population's baseline comes first, with these columns added.

    - `start`, `last` and `last_time`: the size at the start and at the last time, and that time.
    - `last_tfr`, `last_median_age` and so on: columns of `totals` at the last time.
    - `peak` and `peak_time`: null unless the largest size lies between the two ends.
    - `migrates`: whether the projection has any net migration.
    - `long_r`, `long_lambda`, `stochastic_lambda` and `trend`: growth in the long run.
    - `versus`: the last size over the baseline's, minus 1.
    - `lambda_change`: the long-run λ minus the baseline's.
    - `built_in`: the growth that is built into the age structure, which is momentum minus 1.
    """
    ends = _projection_ends(totals, keeps_all_times)
    rows = with_long_run(stable.join(ends, on=CASE_KEYS, how="left", nulls_equal=True, maintain_order="left"))
    baseline_size = pl.col("last").first().over("label")
    baseline_lambda = pl.col("long_lambda").first().over("label")
    is_other_case = pl.col("case") != BASELINE
    peaks_between_ends = pl.col("peak") > pl.max_horizontal("first", "last") * (1 + 1e-6)
    momentum = pl.coalesce("momentum", "momentum_female")
    return rows.with_columns(
        pl.when(peaks_between_ends).then(pl.col("peak", "peak_time")),
        start=pl.coalesce("first", "size"),
        trend=_trend(),
        versus=pl.when(is_other_case & (baseline_size > 0)).then(pl.col("last") / baseline_size - 1),
        lambda_change=pl.when(is_other_case & pl.col("stationary_size").is_null()).then(
            pl.col("long_lambda") - baseline_lambda
        ),
        momentum=momentum,
        built_in=momentum - 1,
    )
