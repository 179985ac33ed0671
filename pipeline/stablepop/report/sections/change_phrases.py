"""Putting the changes of a case into words, such as "fertility multiplied by 0.8, phased in over 10 years".

An operation is one action of one line of a case. A slot is a number in it that is swept or solved for.
"""

from pathlib import PurePosixPath

from stablepop.language import Words
from stablepop.report.data import ReportData
from stablepop.report.sections import change_effects
from stablepop.report.wording import Wording
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import Amount, Path, PerStep, Solve, Sweep
from stablepop.scenario.cases import TIMING_KEYS, CaseTemplate, Operation, VaryingParameter

_MOST_VALUES_LISTED = 6
_GROWTH_KINDS = ("fertility", "mortality", "matrix", "sex_ratio", "harvest", "environment")
# For each action that sets a level, the kinds of change that can move that level again.
_KINDS_THAT_MOVE = {
    "e0": ("mortality",),
    "e65": ("mortality",),
    "under_five": ("mortality",),
    "tfr": ("fertility",),
    "nrr": _GROWTH_KINDS,
    "r": _GROWTH_KINDS,
}
# Pairs of an action that sets a level and a later action of such a kind that nevertheless leaves the level alone.
_LEVEL_IS_KEPT = (("tfr", "delay"), ("e65", "under_five"), ("under_five", "e65"))


def amount_phrase(words: Words, amount: Amount) -> str:
    """Word a number of the scenario, which may be solved for, be a path over years, or be a list of values."""
    if isinstance(amount, Solve):
        return words("change.solve")
    if isinstance(amount, Path):
        points = [
            words("change.in_year", value=words.plain(value), year=words.plain(year))
            for year, value in zip(amount.years, amount.values, strict=True)
        ]
        return words.joined(points)
    if not isinstance(amount, Sweep | PerStep):
        return words.plain(amount)
    values = [words.plain(value) for value in amount.values]
    if len(values) <= _MOST_VALUES_LISTED:
        listing = words.joined(values)
    else:
        listing = words("change.values", count=len(values), first=values[0], last=values[-1])
    return words("change.each" if isinstance(amount, Sweep) else "change.per_step", values=listing)


def age_table_name(words: Words, table: AgeTable) -> str:
    """Return the file name of a table by age, without its folders, or a general name if it is in the scenario."""
    return PurePosixPath(table.path.replace("\\", "/")).name if table.path else words("change.own_table")


def _key_phrase(data: ReportData, operation: Operation, key: str, value: str) -> str:
    """Word one key of an operation with this value. The key is its action, or one of its times, such as `start`."""
    text_key = f"change.{operation.kind}.{key}" if key == operation.action else f"change.{key}"
    name = getattr(operation.intervention, "name", "")
    return data.words(text_key, value=value, unit=data.time_units(value), per=data.time_units(1), name=name)


def _action_phrase(data: ReportData, operation: Operation) -> str:
    """Word an operation's action with its amount, or with the donor whose rates it takes."""
    if donor := getattr(operation.intervention, "like", None):
        place = data.words.place(donor.location) if donor.location else donor.location
        value = ", ".join(str(part) for part in (place, donor.year, donor.source) if part is not None)
    else:
        value = amount_phrase(data.words, operation.amounts[operation.action])
    return _key_phrase(data, operation, operation.action, value)


def slot_phrase(data: ReportData, template: CaseTemplate, slot: VaryingParameter, value: str) -> str:
    """Word a slot with this value. A time comes after the action that it times, unless the action varies too."""
    operation = template.operations[slot.operation_index]
    phrase = _key_phrase(data, operation, slot.key, value)
    if slot.key == operation.action or isinstance(operation.amounts[operation.action], Sweep | Solve):
        return phrase
    return f"{_action_phrase(data, operation)} {phrase}"


def _parameter_name(words: Words, template: CaseTemplate, slot: VaryingParameter) -> str:
    """Name a slot by its key, or by its kind of change and its key where the catalogue has a name for the two."""
    key_with_kind = f"{template.operations[slot.operation_index].kind}_{slot.key}"
    key = key_with_kind if key_with_kind in words.catalogue["parameter"] else slot.key
    return words(f"parameter.{key}")


def slot_name(data: ReportData, template: CaseTemplate, slot: VaryingParameter) -> str:
    """Name a slot. Where a case has two of one name, each also says which change it belongs to."""
    name = _parameter_name(data.words, template, slot)
    all_names = [_parameter_name(data.words, template, other) for other in (*template.sweeps, *template.unknowns)]
    if all_names.count(name) > 1:
        return data.words("change.numbered", name=name, number=slot.operation_index + 1)
    return name


def _moves_the_level(later: Operation, operation: Operation) -> bool:
    """Say whether a later line may change the level that `operation` sets, for the same people."""
    if later.line <= operation.line or later.action == operation.action:
        return False
    if later.kind not in _KINDS_THAT_MOVE.get(operation.action, ()):
        return False
    for key in ("sex", "only"):
        selection = getattr(operation.intervention, key, None)
        later_selection = getattr(later.intervention, key, None)
        if selection and later_selection and selection != later_selection:
            return False
    return (operation.action, later.action) not in _LEVEL_IS_KEPT


def _still_acts(earlier: Operation, operation: Operation) -> bool:
    """Say whether an earlier line of the same kind goes on for ever, for the same classes, seasons and populations."""
    if earlier.line >= operation.line or earlier.kind != operation.kind or "until" in earlier.amounts:
        return False
    keys = ("ages", "stages", "season", "only")
    return all(getattr(earlier.intervention, key, None) == getattr(operation.intervention, key, None) for key in keys)


def _scope_phrases(words: Wording, template: CaseTemplate, operation: Operation) -> list[str]:
    """Word whom a change is for, in which seasons or environments, and whether it adds to an earlier one."""
    settings = operation.intervention
    phrases = []
    for key in ("ages", "stages", "origin", "to", "only"):
        if selection := getattr(settings, key, None):
            if key == "only":
                selection = [words.place(name) for name in selection]
            value = words.joined(selection) if isinstance(selection, list) else selection
            phrases.append(words(f"change.{key}", value=value))
    adds_up = operation.kind in ("harvest", "release")
    for key in ("season", "environment"):
        if names := getattr(settings, key, None):
            text_key = "change.in_each_season" if adds_up and len(names) > 1 else f"change.in_{key}"
            phrases.append(words(text_key, value=words.joined(names)))
    if adds_up and any(_still_acts(other, operation) for other in template.operations):
        phrases.append(words("change.on_top"))
    for key in ("sex", "part"):
        choice = getattr(settings, key, None)
        if choice not in (None, "both"):
            phrases.append(words(f"change.only_{choice}"))
    return phrases


def _timing_phrases(data: ReportData, operation: Operation) -> list[str]:
    """Word when a change starts, phases in and ends. A span of plain years takes the place of its start and end."""
    active_years = change_effects.active_years_phrase(data, operation)
    keys = ("over", "by") if active_years else TIMING_KEYS
    phrases = [
        _key_phrase(data, operation, key, amount_phrase(data.words, operation.amounts[key]))
        for key in keys
        if key in operation.amounts
    ]
    if active_years:
        phrases.append(active_years)
    return phrases


def describe_operation(data: ReportData, template: CaseTemplate, operation: Operation) -> str:
    """Word one change of a case in full: what it does, to whom and when, and how many individuals that comes to."""
    words = data.words
    phrases = [_action_phrase(data, operation)]
    if table := operation.table:
        phrases.append(words(f"change.{operation.kind}.table", value=age_table_name(words, table)))
    if getattr(operation.intervention, "never_worse", None):
        phrases.append(words("change.never_worse"))
    phrases += _scope_phrases(words, template, operation)
    phrases += _timing_phrases(data, operation)
    if any(_moves_the_level(other, operation) for other in template.operations):
        phrases.append(words("change.before_the_rest"))
    text = ", ".join(phrases)
    if any(isinstance(amount, Solve) for amount in operation.amounts.values()):
        return text + words("change.solved")
    return text + change_effects.total_individuals_phrase(data, template, operation)
