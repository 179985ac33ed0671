"""Sentences on the course that a projection takes: its sizes, and the rates that led to them."""

from collections.abc import Iterator

from stablepop.report.data import RATES, Data, FeaturedPopulation, Row
from stablepop.report.tabulate import amount, change
from stablepop.report.wording import capital

_ALL_NAMED = 4  # up to this many cases, each one's size is given


def base_rates_phrase(data: Data, years: list[int | None]) -> str:
    one_year = len(set(years)) == 1 and years[0] is not None
    return data.words("answer.year_rates", year=years[0]) if one_year else data.words("answer.own_rates")


def follows_a_path(data: Data, row: Row) -> bool:
    """Whether a baseline's rates change. A source of one year, or a table of one's own, has no path to follow."""
    ends = [(row[name], row[f"last_{name}"]) for name in RATES]
    moved = [abs(first - last) > 1e-9 for first, last in ends if first is not None and last is not None]
    return data.scenario.projection.rates != "constant" and bool(row["future"]) and (any(moved) or not moved)


def basis(data: Data, rows: list[Row]) -> str:
    """What these baselines assume."""
    words, projection = data.words, data.scenario.projection
    paths = {
        ("trend" if projection.rates == "trend" else row["future"]) if follows_a_path(data, row) else "held"
        for row in rows
    }
    if len(paths) > 1:
        return words("basis.mixed")
    known = [row["migrates"] for row in rows if row["migrates"] is not None]
    migrates = any(known) if known else projection.migration != "none"
    path = words(f"basis.{paths.pop()}", rates=base_rates_phrase(data, [row["rates_year"] for row in rows]))
    if migrates and projection.migration == projection.rates and follows_a_path(data, rows[0]):
        return path
    return words("basis.with_migration" if migrates else "basis.closed", path=path)


def assumption_caution(data: Data, rows: list[Row]) -> str:
    """For a figure of what these baselines' projections give. Empty unless all are people who assume the same."""
    assumed = basis(data, rows) if rows and all(row["human"] for row in rows) else data.words("basis.mixed")
    return data.words("caveat.basis", basis=assumed) * (assumed != data.words("basis.mixed"))


def _start(data: Data, row: Row) -> str:
    return data.words("range.at_start") if row["year"] is None else data.words("when.in", time=row["year"])


def baseline_size_sentences(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    words, row = data.words, who.baseline
    if row["last"] is None or row["last_time"] == (row["year"] or 0):
        return
    blanks = {"last": amount(words, row["last"]), "when": data.when(row, row["last_time"])}
    assumed = capital(basis(data, [row]) if who.human else words("basis.mixed"))
    if not row["start"]:
        yield words("answer.course_to", basis=assumed, **blanks)
        return
    peak = ""
    if row["peak"] is not None:
        key = "answer.peak" if row["step"] == 1 else "answer.peak_near"
        peak = words(key, size=amount(words, row["peak"]), when=data.when(row, row["peak_time"]))
    ends = {"first": amount(words, row["start"]), "start": _start(data, row), "peak": peak}
    share = change(words, round(row["last"] / row["start"] - 1, 9))
    yield words("answer.course", basis=assumed, change=share, **ends, **blanks)


def rate_path_sentences(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    words, row = data.words, who.baseline
    if who.human and data.is_projected and follows_a_path(data, row):
        items = [
            words(f"answer.path_{name}", first=words.fixed(row[name], places), last=words.fixed(last, places))
            for name, places in (("tfr", 2), ("e0_female", 1))
            if row[name] is not None and (last := row[f"last_{name}"]) is not None
        ]
        if items:
            key = "answer.path_in_baseline" if data.has_other_cases else "answer.path"
            changes, time = words.joined(items), row["last_time"]
            if row["step"] > 1:  # the last rates are not those of the horizon's year
                changes = words(
                    "answer.by_step", changes=changes, time=words.plain(time), end=words.plain(time + row["step"])
                )
            yield words(key, changes=changes)


def sizes(data: Data, who: FeaturedPopulation, cases: list[Row]) -> str:
    """Of these cases at the last time, against the baseline's."""
    words, base = data.words, who.baseline
    low, high = (pick(cases, key=lambda row: row["last"]) for pick in (min, max))

    def under(row: Row) -> str:
        return words("measure.under", value=amount(words, row["last"]), case=data.case_name(row["case"]))

    if len(cases) <= _ALL_NAMED:
        told = words("answer.each_size", sizes=words.joined(list(map(under, cases))))
    else:
        told = words("answer.from_to", low=under(low), high=under(high))
    against = ""
    if base["last"] is not None:
        assumed = f" ({basis(data, [base])})" if who.human else ""
        against = words("answer.size_baseline", size=amount(words, base["last"]), basis=assumed)
        if who.human and base["start"]:
            against += words("answer.size_start", size=amount(words, base["start"]), start=_start(data, base))
    return words("answer.sizes", when=capital(data.when(base, low["last_time"])), sizes=told, against=against)
