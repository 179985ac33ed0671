"""Result columns as a reader's table: a header with its unit, and sensible rounding."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import compress

import polars as pl

from stablepop.language import Words
from stablepop.report.data import Data
from stablepop.report.document import Caution, Cell, Paragraph, ReportBlock, Table

MOST_ROWS, SMALL = 500, 9
Format = Callable[[Words, float], str]


def amount(words: Words, value: float, signed: bool = False) -> str:
    """A number of individuals, in millions or billions once it is that large."""
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if size * 0.9995 <= abs(value) < 1e13:
            return words(f"amount.{name}", number=words.significant(value / size, 3, signed))
    if abs(value) >= 1e13:
        return words.scientific(value, signed)
    if abs(value) >= 1e4:
        value = float(f"{value:.3g}")
    return words.significant(value, 2, signed) if 1e-6 < abs(value) < 10 else words.fixed(value, 0, signed)


def percent(words: Words, share: float) -> str:
    size = 100 * abs(share)
    return words("percent", number=words.fixed(size, 0) if size >= 9.95 else words.significant(size, 2))


def change(words: Words, share: float) -> str:
    """With its sign. A fall that leaves someone is never called 100%."""
    if -1 < share <= -0.995:
        return words("percent", number=words.fixed(max(100 * share, -99.9), 1))
    return ("" if not share else "+" if share > 0 else "−") + percent(words, share)


def _fixed(decimals: int, times: float = 1, signed: bool = False) -> Format:
    return lambda words, value: words.fixed(value * times, decimals, signed)


def _significant(words: Words, value: float) -> str:
    return words.significant(value if abs(value) > 1e-12 else 0, 4)


_FORMATS: list[tuple[Format, str]] = [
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
FORMATS = {name: style for style, names in _FORMATS for name in names.split()}
_KEYS = ("label", "case", "measure", "target", "year", "last_time", "unit", "stage", "age", "sex", "from", "to")
_OF_THE_LONG_RUN = {"r", "lambda", "median_r", "lowest_r", "r_change"}
_AT_THE_HORIZON = {"last", "median_versus", "lowest_size"}


def _cell(data: Data, column: str, value: str | float | None, formats: Mapping[str, Format]) -> Cell:
    if value is None:
        return Cell("–")
    if isinstance(value, str):
        return Cell(data.case_name(value) if column == "case" else value)
    if column == "last_time" and data.times_are_durations:
        return Cell(f"{data.words.plain(value)} {data.time_units(value)}", value)
    return Cell((formats.get(column) or FORMATS[column])(data.words, value), value)


def without_constant_columns(words: Words, names: Sequence[str], full: Table) -> Table:
    """A column with one value becomes a phrase. Results stay in a single row, or where no other would be left."""
    same = [len({row[place].text for row in full.rows}) == 1 for place in range(len(names))]
    setting = [name in words.catalogue["same"] for name in names]
    gone = [alike and (told or len(full.rows) > 1) for alike, told in zip(same, setting, strict=True)]
    if all(out or name in _KEYS for name, out in zip(names, gone, strict=True)):
        gone = [out and told for out, told in zip(gone, setting, strict=True)]
    phrases = [
        words(f"same.{name}", value=cell.text) if told else words("text.same", header=header, value=cell.text)
        for name, header, cell, told, out in zip(names, full.headers, full.rows[0], setting, gone, strict=True)
        if out
    ]
    kept = [not out for out in gone]
    rows = [list(compress(row, kept)) for row in full.rows]
    return Table([*compress(full.headers, kept)], rows, [*compress(full.numeric, kept)], full.about, " ".join(phrases))


def truncation_notice(words: Words, rows: int, shown: int = MOST_ROWS) -> Iterator[ReportBlock]:
    if rows > shown:
        yield Paragraph(words("table_cut", shown=shown, rows=words.fixed(rows, 0)))


def table(
    data: Data, frame: pl.DataFrame, columns: Sequence[str], formats: Mapping[str, Format] = FORMATS, about: str = ""
) -> Iterator[ReportBlock]:
    """Empty columns are left out, and so is `case` where there is only the baseline."""
    filled = [name for name in columns if frame[name].is_not_null().any()]
    shown = [name for name in filled if name != "case" or len(data.listed_cases) > 1]
    if not any(frame[name].dtype.is_numeric() and name not in data.words.catalogue["same"] for name in shown):
        return
    rows = [
        [_cell(data, name, value, formats) for name, value in zip(shown, row, strict=True)]
        for row in frame.select(shown).head(MOST_ROWS).iter_rows()
    ]
    headers, numeric = [data.words(f"column.{name}") for name in shown], [frame[n].dtype.is_numeric() for n in shown]
    yield without_constant_columns(data.words, shown, Table(headers, rows, numeric, about))
    if _OF_THE_LONG_RUN & set(shown) and _AT_THE_HORIZON & set(shown) and data.rates_change_over_time:
        yield Caution(data.words("text.two_times"))
    yield from truncation_notice(data.words, len(frame))


def small_table(
    data: Data, frame: pl.DataFrame, columns: Sequence[str], main: str, formats: Mapping[str, Format] = FORMATS
) -> Iterator[ReportBlock]:
    """The whole of a short table. Of a long one only the `main` column, with the populations side by side."""
    if len(frame) <= SMALL or not frame[main].count():
        yield from table(data, frame, columns, formats)
        return
    words, labels, cases = data.words, *(frame[key].unique(maintain_order=True) for key in ("label", "case"))
    values = {(label, case): value for label, case, value in frame.select("label", "case", main).iter_rows()}
    rows = [
        [Cell(data.case_name(case)), *(_cell(data, main, values.get((label, case)), formats) for label in labels)]
        for case in cases[:SMALL]
    ]
    headers, same = labels.to_list(), ""
    if "last_time" in columns and main in ("last", "q50", "risk"):
        times = frame.group_by("label", maintain_order=True).agg(pl.col("last_time").max())["last_time"]
        ends = [_cell(data, "last_time", time, formats).text for time in times]
        if len(set(ends)) == 1:
            same = words("same.last_time", value=ends[0])
        else:
            headers = [f"{label} ({end})" for label, end in zip(labels, ends, strict=True)]
    yield Table(
        [words("column.case"), *headers], rows, [False] + [True] * len(labels), f"{words(f'column.{main}')}.", same
    )
    if len(cases) > SMALL:
        yield Paragraph(words("text.more_cases", count=len(cases) - SMALL))
