"""Trying suggested fixes on a user's files that were refused, so that an error offers only fixes that work.

A fix is a few more scenario keys. The files are read again with them, and the fix is offered only if the figures
then look plausible.
"""

import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stablepop.errors import InputError, SuggestedFix
from stablepop.notes import Note
from stablepop.scenario.base import validated
from stablepop.scenario.document import Document, File
from stablepop.scenario.populations import TableFile, TableReadingKeys
from stablepop.sheets import SampledTableCache, TableCache
from stablepop.sources.figures import Figures
from stablepop.sources.places import named_place
from stablepop.sources.source import SinglePopulation, Source
from stablepop.sources.wildlife_plausibility import growth_warnings
from stablepop.suggested_fixes import FixTrials, Keys, Patch, Verdict, merge_keys
lazy from stablepop.sources.plausibility import plausibility_warnings  # only the scenarios that use it wait for it

IN_THOUSANDS = SuggestedFix({"per": {"count": 0.001}}, "if they are in thousands")
# A wrong unit cannot cause these warnings, so they say nothing against a fix that sets the right one.
_CODES_UNRELATED_TO_UNITS = (
    "doubt_count_hole",
    "doubt_count_spike",
    "doubt_age_structure",
    "doubt_sex_ratio",
    "doubt_child_sex_ratio",
    "doubt_births_missing",
    "doubt_births_hole",
    "doubt_mothers_ages",
    "doubt_half_the_births",
    "doubt_births_twice",
)
_CODES_OF_COUNTS_IN_THOUSANDS = ("doubt_thousands", "doubt_decimals")


def keys_for_file(entry: TableReadingKeys, file: TableFile, fix: Keys) -> TableFile:
    """Return all the keys that apply to one file: its population's, then its own over those, then a fix's over both.

    The population's `where` and `labels` are merged with the file's, and not replaced by them.
    """
    inherited_names = entry.model_fields_set & {*TableReadingKeys.model_fields, "sex"}
    inherited: dict[str, Any] = {name: getattr(entry, name) for name in inherited_names}
    if not inherited and not fix:
        return file
    file_keys = {name: getattr(file, name) for name in file.model_fields_set}
    cumulative: dict[str, Any] = {name: inherited[name] for name in ("where", "labels") if name in inherited}
    written_keys = inherited | merge_keys(cumulative, file_keys)
    return validated(TableFile, Document(merge_keys(written_keys, fix), file.path, Path()))


def population_warnings(population: SinglePopulation) -> list[Note]:
    """Return the plausibility warnings about one population from a table or a matrix."""
    if population.read is None:  # it is of animals or plants
        return growth_warnings(population)
    return [warning for _, warning in plausibility_warnings(population.read.alone())]


def widespread_warnings(source: Source) -> list[Note]:
    """Return the plausibility warnings about a source's largest panel, if they concern most of its places and years."""
    panel = max(source.read([], None), key=lambda panel: len(panel.place))
    rows = np.flatnonzero(panel.has_rates)
    warnings = []
    has_warning = np.zeros(len(rows), bool)
    for applies, warning in plausibility_warnings(Figures.of_source(source, panel, rows)):
        warnings.append(warning)
        has_warning = np.logical_or(has_warning, applies)
    return warnings if 2 * has_warning.sum() > len(rows) else []


def _only_sets_units(patch: Patch) -> bool:
    """Return whether a fix only divides columns by 100, 1,000 or the like."""
    divisors = [divisor for keys in patch.values() for divisor in keys.get("per", {}).values()]
    sets_only_per = all(set(keys) == {"per"} for keys in patch.values())
    return sets_only_per and bool(divisors) and all(divisor >= 100 and divisor % 100 == 0 for divisor in divisors)


def breaks_a_total(notes: Iterable[Note], patch: Patch) -> bool:
    """Return whether a fix that adds up or relabels rows has left the figures at odds with a total in the file."""
    mismatches = [mismatch.values for mismatch in notes if mismatch.code == "total_differs"]
    if not mismatches:
        return False
    meanings_labelled = {meaning for keys in patch.values() for meaning in keys.get("labels", {})}
    # A row that is under half the sum of the others cannot be their total.
    if "total" in meanings_labelled and any(mismatch["stated"] < mismatch["ours"] / 2 for mismatch in mismatches):
        return True
    return bool(meanings_labelled - {"total"}) or any("sum_over" in keys for keys in patch.values())


def judge_fix(warnings: Sequence[Note], notes: Iterable[Note], patch: Patch) -> Verdict:
    """Judge the fix in `patch` by the plausibility `warnings` and the other `notes` that reading with it gave."""
    if breaks_a_total(notes, patch):
        return Verdict(implausible=True)
    if _only_sets_units(patch):
        warnings = [warning for warning in warnings if warning.code not in _CODES_UNRELATED_TO_UNITS]
    if warnings and all(warning.code in _CODES_OF_COUNTS_IN_THOUSANDS for warning in warnings):
        return Verdict(implausible=True, fixes=(IN_THOUSANDS,))
    return Verdict(implausible=bool(warnings))


def _names_of_place(name: str) -> list[str]:
    """Return a place's name with its other names and ISO codes, if it is a known country."""
    place = named_place(0, name)
    return [name, *place.aliases, *place.iso]


def sample_of(shelf: TableCache, files: Sequence[object]) -> TableCache:
    """Return a cache of opened files that reads only a few places and years of each, so that fixes are quick to try."""
    if isinstance(shelf, SampledTableCache):
        return shelf
    return SampledTableCache(shelf, _names_of_place, alone=len(files) == 1)


def error_with_advice(
    trials: FixTrials[Any], error: InputError, files: Sequence[File], suggest_inspect: bool
) -> InputError:
    """Return the error with those of its suggested fixes that work.

    With `suggest_inspect`, it ends with the command that shows how the file at fault is read.
    """
    first_problem, *other_problems = trials.explained(error).problems
    file_at_fault = next((file for file in files if first_problem.startswith((f"{file}:", f"{file},"))), None)
    if suggest_inspect and isinstance(file_at_fault, Path):
        first_problem += f" To see how it is read: stablepop inspect {shlex.quote(str(file_at_fault))}"
    return InputError(first_problem, *other_problems)
