"""Turning result columns into a reader's table, and rounding numbers for tables and sentences."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import compress

import polars as pl

from stablepop.language import Words
from stablepop.report.data import ReportData
from stablepop.report.document import Caution, Paragraph, ReportBlock, ReportCell, Table

MOST_ROWS = 500
SMALL_TABLE_ROWS = 9  # the most in a table that opens a report
type NumberFormat = Callable[[Words, float], str]


def amount(words: Words, value: float, signed: bool = False) -> str:
    """Write a number of individuals to about three digits, in millions or billions once it is that large."""
    if abs(value) >= 1e13:
        return words.scientific(value, signed)
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size * 0.9995:  # which rounds up to that size
            return words(f"amount.{name}", number=words.significant(value / size, 3, signed))
    if abs(value) >= 1e4:
        value = round_to_digits(value, 3)
    return words.significant(value, 2, signed) if 1e-6 < abs(value) < 10 else words.fixed(value, 0, signed)


def round_to_digits(value: float, digits: int) -> float:
    """Round a number to so many significant digits."""
    return float(f"{value:.{digits}g}")


def percent(words: Words, share: float) -> str:
    """Write the size of a share as a percentage, without its sign."""
    size = 100 * abs(share)
    return words("percent", number=words.fixed(size, 0) if size >= 9.95 else words.significant(size, 2))


def change(words: Words, share: float) -> str:
    """Write a relative change as a percentage with its sign. A fall that leaves someone is never called 100%."""
    if -1 < share <= -0.995:
        return words("percent", number=words.fixed(max(100 * share, -99.9), 1))
    if not share:
        return percent(words, share)
    return ("+" if share > 0 else "−") + percent(words, share)


def _fixed(decimals: int, multiplier: float = 1, signed: bool = False) -> NumberFormat:
    """Return a format with so many decimals. A `multiplier` of 100 gives per cent, and one of 1,000 per thousand."""
    return lambda words, value: words.fixed(value * multiplier, decimals, signed)


def _significant(words: Words, value: float) -> str:
    """Write four significant digits, and take what is mere rounding error for zero."""
    return words.significant(value if abs(value) > 1e-12 else 0, 4)


# Each format, with the columns that it is for.
_COLUMNS_BY_FORMAT: list[tuple[NumberFormat, str]] = [
    (_fixed(2), "tfr last_tfr life_expectancy expectancy_low expectancy_high"),
    (
        _fixed(3),
        "nrr nrr_implied momentum momentum_female momentum_stable momentum_nonstable momentum_keyfitz damping_ratio "
        "distance",
    ),
    (
        _fixed(3),
        "equilibrium_radius first_step first_step_upper first_step_lower inertia inertia_upper inertia_lower "
        "max_amplification max_attenuation amplification_bound attenuation_bound kreiss_upper kreiss_lower "
        "cohen_distance elasticity elasticity_to_mean probability_of_maturing",
    ),
    (_fixed(2), "life_spread steps_to_maturity"),
    (amount, "equilibrium equilibrium_harvest"),
    (_fixed(4), "stochastic_lambda estimate estimate_low estimate_high"),
    (_fixed(4, signed=True), "stochastic_r tuljapurkar_r mean_r"),
    (lambda words, value: words.significant(value, 2), "stochastic_r_se elasticity_se"),
    (_fixed(4), "lambda identity survival survivors death_probability person_years"),
    (_fixed(4, signed=True), "lambda_change r_per_unit contribution difference"),
    (
        _fixed(1),
        "e0 e0_female e0_male e0_female_implied mean_age mean_age_at_death mean_age_at_death_identity "
        "stationary_mean_age stationary_mean_age_formula dependency_ratio ageing_index crossing_age "
        "crossing_age_rule generation_years last_e0_female last_e0_male last_median_age last_dependency_ratio",
    ),
    (_fixed(2), "generation_time generation_time_nrr generation_time_cohort lifespan"),
    (_fixed(2, signed=True), "mean_age_change percent_difference"),
    (
        _fixed(2, 100, signed=True),
        "r at_r r_27 r_tfr r_change r_change_rule observed intrinsic migration growth_momentum growth_total "
        "growth_young growth_from_nrr median_r r_fertility r_mortality",
    ),
    (_fixed(1, 100, signed=True), "versus built_in median_versus"),
    (_fixed(1, 100), "mean_risk last_share_65_plus migrant_share stable_share"),
    (_fixed(1, 1000), "birth_rate death_rate birth_rate_approximate"),
    (_fixed(2, 1000, signed=True), "birth_rate_change death_rate_change"),
    (amount, "size start last peak equivalent_size stationary_size net_migrants lowest_size highest_size"),
    (amount, "q025 q10 q50 q90 q975"),
    (
        lambda words, value: amount(words, value, signed=True),
        "gap gap_fertility gap_mortality gap_migration gap_other gap_q10 gap_q50 gap_q90",
    ),
    (
        lambda words, value: words.plain(value),
        "year age step horizon last_time peak_time interval time_to_converge rank populations shrinking cases",
    ),
    (
        _significant,
        "value births_per_survivor fertility reproductive_value residual_reproductive_value lowest_r highest_r",
    ),
]
FORMATS = {column: number_format for number_format, columns in _COLUMNS_BY_FORMAT for column in columns.split()}
# The columns that say what a row is about, and are no result.
_KEY_COLUMNS = ("label", "case", "measure", "target", "year", "last_time", "unit", "stage", "age", "sex", "from", "to")
_LONG_RUN_COLUMNS = {"r", "lambda", "median_r", "lowest_r", "r_change"}
_HORIZON_COLUMNS = {"last", "median_versus", "lowest_size"}


def _cell(data: ReportData, column: str, value: str | float | None, formats: Mapping[str, NumberFormat]) -> ReportCell:
    """Write one value of a column. `formats` take the place of the usual `FORMATS`."""
    if value is None:
        return ReportCell("–")
    if isinstance(value, str):
        return ReportCell(data.case_name(value) if column == "case" else value)
    if column == "last_time" and data.times_are_durations:
        return ReportCell(f"{data.words.plain(value)} {data.time_units(value)}", value)
    number_format = formats.get(column) or FORMATS[column]
    return ReportCell(number_format(data.words, value), value)


def _has_own_phrase(words: Words, column: str) -> bool:
    """Say whether a column gives context, such as the case or the year, and so has a phrase under [same]."""
    return column in words.catalogue["same"]


def without_constant_columns(words: Words, columns: Sequence[str], full: Table) -> Table:
    """Move each column that has only one value out of the table and into its caption.

    A column of results stays if the table has a single row, or if no result would be left in it.
    """
    constant = [name for index, name in enumerate(columns) if len({row[index].text for row in full.rows}) == 1]
    only_keys_vary = all(name in constant or name in _KEY_COLUMNS for name in columns)
    if len(full.rows) == 1 or only_keys_vary:
        constant = [name for name in constant if _has_own_phrase(words, name)]
    phrases = []
    for name, header, cell in zip(columns, full.headers, full.rows[0], strict=True):
        if name not in constant:
            continue
        if _has_own_phrase(words, name):
            phrases.append(words(f"same.{name}", value=cell.text))
        else:
            phrases.append(words("text.same", header=header, value=cell.text))
    is_kept = [name not in constant for name in columns]
    return Table(
        headers=list(compress(full.headers, is_kept)),
        rows=[list(compress(row, is_kept)) for row in full.rows],
        numeric=list(compress(full.numeric, is_kept)),
        description=full.description,
        constants=" ".join(phrases),
    )


def truncation_notice(words: Words, row_count: int, shown: int = MOST_ROWS) -> Iterator[ReportBlock]:
    """Yield a paragraph that says so if a table has more rows than are shown."""
    if row_count > shown:
        yield Paragraph(words("table_cut", shown=shown, rows=words.fixed(row_count, 0)))


def table(
    data: ReportData,
    frame: pl.DataFrame,
    columns: Sequence[str],
    formats: Mapping[str, NumberFormat] = FORMATS,
    description: str = "",
) -> Iterator[ReportBlock]:
    """Yield a table of these columns and any notices on it, or nothing if it would hold no result.

    Empty columns are left out, and so is `case` where there is only the baseline.
    """
    words = data.words
    shown = [name for name in columns if frame[name].is_not_null().any()]
    if len(data.listed_cases) == 1:
        shown = [name for name in shown if name != "case"]
    if not any(frame[name].dtype.is_numeric() and not _has_own_phrase(words, name) for name in shown):
        return
    rows = [
        [_cell(data, name, value, formats) for name, value in zip(shown, row, strict=True)]
        for row in frame.select(shown).head(MOST_ROWS).iter_rows()
    ]
    headers = [words(f"column.{name}") for name in shown]
    numeric = [frame[name].dtype.is_numeric() for name in shown]
    yield without_constant_columns(words, shown, Table(headers, rows, numeric, description))
    if _LONG_RUN_COLUMNS & set(shown) and _HORIZON_COLUMNS & set(shown) and data.rates_change_over_time:
        yield Caution(words("text.two_times"))
    yield from truncation_notice(words, len(frame))


def small_table(
    data: ReportData,
    frame: pl.DataFrame,
    columns: Sequence[str],
    main_column: str,
    formats: Mapping[str, NumberFormat] = FORMATS,
) -> Iterator[ReportBlock]:
    """Yield the whole of a short table. Of a long one, yield only `main_column`, with the populations side by side."""
    if len(frame) <= SMALL_TABLE_ROWS or not frame[main_column].count():
        yield from table(data, frame, columns, formats)
        return
    words = data.words
    labels = frame["label"].unique(maintain_order=True).to_list()
    cases = frame["case"].unique(maintain_order=True)
    values = {(label, case): value for label, case, value in frame.select("label", "case", main_column).iter_rows()}
    rows = []
    for case in cases[:SMALL_TABLE_ROWS]:
        cells = [_cell(data, main_column, values.get((label, case)), formats) for label in labels]
        rows.append([ReportCell(data.case_name(case)), *cells])
    headers = labels
    constants = ""
    if "last_time" in columns and main_column in ("last", "q50", "risk"):
        last_times = frame.group_by("label", maintain_order=True).agg(pl.col("last_time").max())["last_time"]
        horizons = [_cell(data, "last_time", time, formats).text for time in last_times]
        if len(set(horizons)) == 1:
            constants = words("same.last_time", value=horizons[0])
        else:
            headers = [f"{label} ({horizon})" for label, horizon in zip(labels, horizons, strict=True)]
    numeric = [False] + [True] * len(labels)
    yield Table([words("column.case"), *headers], rows, numeric, words(f"column.{main_column}") + ".", constants)
    if len(cases) > SMALL_TABLE_ROWS:
        yield Paragraph(words("text.more_cases", count=len(cases) - SMALL_TABLE_ROWS))
