"""Result columns as a reader's table: a header with its unit, and sensible rounding."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import polars as pl

from stablepop.language import Words
from stablepop.report.data import Data
from stablepop.report.document import Block, Cell, Paragraph, Table

MOST_ROWS = 500
Format = Callable[[Words, float], str]


def amount(words: Words, value: float, signed: bool = False) -> str:
    """A number of individuals, in millions or billions once it is that large."""
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if size * 0.9995 <= abs(value) < 1e13:
            return words(
                f"amount.{name}{'s' if abs(value) >= 1.995 * size else ''}",
                number=words.significant(value / size, 3, signed),
            )
    if abs(value) >= 1e13:
        return words.scientific(value, signed)
    if abs(value) >= 1e4:
        value = float(f"{value:.3g}")
    return words.significant(value, 2, signed) if 1e-6 < abs(value) < 10 else words.fixed(value, 0, signed)


def percent(words: Words, share: float) -> str:
    size = 100 * abs(share)
    return words("percent", number=words.fixed(size, 0) if size >= 9.95 else words.significant(size, 2))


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
        "stationary_mean_age stationary_mean_age_formula dependency_ratio ageing_index median_age crossing_age "
        "crossing_age_rule generation_years last_e0_female last_e0_male",
    ),
    (_fixed(2), "generation_time generation_time_nrr generation_time_cohort lifespan"),
    (_fixed(2, signed=True), "mean_age_change percent_difference"),
    (
        _fixed(2, 100, signed=True),
        "r at_r r_27 r_tfr r_change r_change_rule observed intrinsic migration growth_momentum growth_total "
        "growth_young growth_from_nrr median_r r_fertility r_mortality",
    ),
    (_fixed(1, 100, signed=True), "versus built_in median_versus"),
    (_fixed(1, 100), "mean_risk share_65_plus migrant_share stable_share"),
    (_fixed(1, 1000), "birth_rate death_rate birth_rate_approximate"),
    (_fixed(2, 1000, signed=True), "birth_rate_change death_rate_change"),
    (amount, "size first last peak equivalent_size stationary_size net_migrants lowest_size highest_size"),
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
        "value reachable_low reachable_high target births_per_survivor fertility reproductive_value "
        "residual_reproductive_value lowest_r highest_r",
    ),
]
FORMATS = {name: style for style, names in _FORMATS for name in names.split()}
_OF_THE_LONG_RUN = {"r", "lambda", "median_r", "lowest_r", "r_change"}
_AT_THE_HORIZON = {"last", "median_versus", "lowest_size", "gap"}


def _cell(data: Data, column: str, value: str | float | None, formats: Mapping[str, Format]) -> Cell:
    if value is None:
        return Cell("–")
    if isinstance(value, str):
        return Cell(data.case_name(value) if column == "case" else value)
    return Cell((formats.get(column) or FORMATS[column])(data.words, value), value)


def table(
    data: Data,
    frame: pl.DataFrame,
    columns: Sequence[str],
    always: Sequence[str] = (),
    formats: Mapping[str, Format] = FORMATS,
) -> Iterator[Block]:
    """Empty columns are left out, but for those `always` shown, and so is `case` where there is only the baseline."""
    filled = [name for name in columns if name in always or frame[name].is_not_null().any()]
    shown = [name for name in filled if name != "case" or len(data.cases) > 1]
    if not any(frame[name].dtype.is_numeric() for name in shown):
        return
    rows = [
        [_cell(data, name, value, formats) for name, value in zip(shown, row, strict=True)]
        for row in frame.select(shown).head(MOST_ROWS).iter_rows()
    ]
    headers = [data.words(f"column.{name}") for name in shown]
    yield Table(headers, rows, [frame[name].dtype.is_numeric() for name in shown])
    if _OF_THE_LONG_RUN & set(shown) and _AT_THE_HORIZON & set(shown) and data.rates_move:
        yield Paragraph(data.words("text.two_times"))
    if len(frame) > MOST_ROWS:
        yield Paragraph(data.words("table_cut", shown=MOST_ROWS, rows=data.words.fixed(len(frame), 0)))
