"""Sentences on a projection: its sizes, the rates that led to them, and what it assumes."""

from collections.abc import Iterator

from stablepop.report.case_summary import RATE_COLUMNS
from stablepop.report.data import FeaturedPopulation, ReportData, Row
from stablepop.report.tabulate import amount, change
from stablepop.report.wording import capital

_MOST_SIZES_LISTED = 4  # of more cases than this, only the smallest and the largest are given


def base_rates_phrase(data: ReportData, years: list[int | None]) -> str:
    """Name the rates of these years: by their year if all share one, and else as each population's own."""
    is_one_year = len(set(years)) == 1 and years[0] is not None
    return data.words("answer.year_rates", year=years[0]) if is_one_year else data.words("answer.own_rates")


def follows_a_path(data: ReportData, baseline: Row) -> bool:
    """Say whether a baseline's rates change over its projection.

    A source of a single year, or a user's own table, has no future rates to follow even if the scenario asks for them.
    """
    if data.scenario.projection.rates == "constant" or not baseline["future"]:
        return False
    changes = [
        abs(baseline[name] - baseline[f"last_{name}"])
        for name in RATE_COLUMNS
        if baseline[name] is not None and baseline[f"last_{name}"] is not None
    ]
    if not changes:  # the tables that would show it were not made
        return True
    return any(difference > 1e-9 for difference in changes)


def _path_kind(data: ReportData, baseline: Row) -> str:
    """Return where a baseline's future rates come from: "held", "trend", "source" or "borrowed"."""
    if not follows_a_path(data, baseline):
        return "held"
    return "trend" if data.scenario.projection.rates == "trend" else baseline["future"]


def _shared_assumptions(data: ReportData, baselines: list[Row]) -> str | None:
    """Word what these baselines assume about rates and migration, or return None if they follow different paths."""
    words = data.words
    projection = data.scenario.projection
    kinds = {_path_kind(data, baseline) for baseline in baselines}
    if len(kinds) > 1:
        return None
    (kind,) = kinds
    known_migration = [baseline["migrates"] for baseline in baselines if baseline["migrates"] is not None]
    migrates = any(known_migration) if known_migration else projection.migration != "none"
    path = words(f"basis.{kind}", rates=base_rates_phrase(data, [baseline["rates_year"] for baseline in baselines]))
    if migrates and projection.migration == projection.rates and kind != "held":
        return path  # the path includes its migration
    return words("basis.with_migration" if migrates else "basis.closed", path=path)


def assumptions_phrase(data: ReportData, baselines: list[Row]) -> str:
    """Word what these baselines assume about rates and migration. If they differ, the phrase is a general one."""
    return _shared_assumptions(data, baselines) or data.words("basis.mixed")


def assumption_caution(data: ReportData, baselines: list[Row]) -> str:
    """Return a sentence on what these projections assume. It is empty unless all are people who assume the same."""
    if not baselines or not all(baseline["human"] for baseline in baselines):
        return ""
    assumptions = _shared_assumptions(data, baselines)
    return data.words("caveat.basis", basis=assumptions) if assumptions else ""


def _start_phrase(data: ReportData, baseline: Row) -> str:
    return data.words("range.at_start") if baseline["year"] is None else data.words("when.in", time=baseline["year"])


def baseline_size_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield a sentence on the baseline's size from the start, through any peak, to the last time."""
    words = data.words
    baseline = population.baseline
    if baseline["last"] is None or baseline["last_time"] == (baseline["year"] or 0):
        return
    assumptions = assumptions_phrase(data, [baseline]) if population.is_human else words("basis.mixed")
    blanks = {
        "basis": capital(assumptions),
        "last": amount(words, baseline["last"]),
        "when": words.when(baseline, baseline["last_time"]),
    }
    if not baseline["start"]:
        yield words("answer.course_to", **blanks)
        return
    peak = ""
    if baseline["peak"] is not None:
        key = "answer.peak" if baseline["step"] == 1 else "answer.peak_near"
        peak = words(key, size=amount(words, baseline["peak"]), when=words.when(baseline, baseline["peak_time"]))
    yield words(
        "answer.course",
        first=amount(words, baseline["start"]),
        start=_start_phrase(data, baseline),
        peak=peak,
        change=change(words, round(baseline["last"] / baseline["start"] - 1, 9)),
        **blanks,
    )


def rate_path_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield a sentence on how the baseline's total fertility and women's life expectancy change, if they do."""
    words = data.words
    baseline = population.baseline
    if not (population.is_human and data.is_projected and follows_a_path(data, baseline)):
        return
    items = []
    for name, decimals in (("tfr", 2), ("e0_female", 1)):
        first = baseline[name]
        last = baseline[f"last_{name}"]
        if first is not None and last is not None:
            items.append(
                words(f"answer.path_{name}", first=words.fixed(first, decimals), last=words.fixed(last, decimals))
            )
    if not items:
        return
    changes = words.joined(items)
    if baseline["step"] > 1:  # the last rates are those of a whole step, and not of the horizon's year
        time = baseline["last_time"]
        end = time + baseline["step"]
        changes = words("answer.by_step", changes=changes, time=words.plain(time), end=words.plain(end))
    yield words("answer.path_in_baseline" if data.has_other_cases else "answer.path", changes=changes)


def case_sizes_sentence(data: ReportData, population: FeaturedPopulation, cases: list[Row]) -> str:
    """Return a sentence on the sizes of these cases at the last time, against the baseline's."""
    words = data.words
    baseline = population.baseline
    smallest = min(cases, key=lambda row: row["last"])
    largest = max(cases, key=lambda row: row["last"])

    def size_in_case(row: Row) -> str:
        return words("measure.under", value=amount(words, row["last"]), case=data.case_name(row["case"]))

    if len(cases) <= _MOST_SIZES_LISTED:
        sizes = words("answer.each_size", sizes=words.joined([size_in_case(row) for row in cases]))
    else:
        sizes = words("answer.from_to", low=size_in_case(smallest), high=size_in_case(largest))
    comparison = ""
    if baseline["last"] is not None:
        assumptions = f" ({assumptions_phrase(data, [baseline])})" if population.is_human else ""
        comparison = words("answer.size_baseline", size=amount(words, baseline["last"]), basis=assumptions)
        if population.is_human and baseline["start"]:
            first_size = amount(words, baseline["start"])
            comparison += words("answer.size_start", size=first_size, start=_start_phrase(data, baseline))
    when = capital(words.when(baseline, smallest["last_time"]))
    return words("answer.sizes", when=when, sizes=sizes, against=comparison)
