"""Seeded pairs of a change and its twin: the same edit, typed into the population's own table or matrix.

The edits work on the scenario's keys alone, and use nothing of stablepop's. A change that aims at a level is paired the
other way round: the table is edited by some factor, and the change is aimed at the level that this gives.
"""

import copy
import math
import random
from dataclasses import dataclass, field

import numpy as np
import polars as pl

import stablepop
from stablepop.models import PEOPLE as PEOPLE_MODEL
from stablepop.models import WILDLIFE
from support import ABRIDGED, birth_rates, death_rates

STAGES = ["seed", "small", "large"]
PEOPLE = ("women", "both sexes", "single ages", "source")
TABLES = ("pulse", "flow", "survivors", "uneven", "durations")
MATRICES = ("split", "clones", "whole", "seasons")
SURROUNDINGS = ("environments", "catastrophes", "density")
# These tables compare a case with the baseline, or repeat how it was written.
OF_THE_CASE = {"cases", "notes", "gap", "ltre", "e0_gap"}
OF_THE_RUNS = {"intervals", "intervals_age", "chances", "risk"}  # which differ wherever anything else rightly does


def _people(chance, kind):
    ages = list(range(81)) if kind == "single ages" else ABRIDGED
    rows = []
    for year in (2020, 2025, 2030) if kind == "source" else (2020,):
        births = birth_rates(ages, chance.uniform(1.5, 4))
        for sex in ("female",) if kind == "women" else ("female", "male"):
            deaths = death_rates(ages, chance.uniform(1.5, 2.5))
            for age, death_rate, fertility in zip(ages, deaths.tolist(), births.tolist(), strict=True):
                row = {"sex": sex, "age": age, "death_rate": death_rate, "count": chance.uniform(500, 1000)}
                row["fertility"] = fertility if sex == "female" else None
                if kind == "source":
                    row |= {"population": "test", "code": 1, "year": year, "sex_ratio": 1.05}
                rows.append(row)
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    if kind == "source":
        return {"source": columns, "locations": ["test"], "years": [2020]}
    return {"name": "test", "model": "human", "year": 2020, "sex_ratio": 1.05, "table": columns}


def _table(chance, kind, is_open):
    if kind == "durations":
        columns = {"stage": STAGES, "duration": [1, 4.5, None if is_open else 9], "count": [50, 20, 10]}
        survival = [chance.uniform(0.5, 0.85) for _ in STAGES]
        return columns | {"survival": survival, "fertility": [0, 0.2, chance.uniform(2, 9)]}
    ages = [0, 1, 3, 4] if kind == "uneven" else [0, 1, 2, 3]
    survival = [chance.uniform(0.5, 0.8) for _ in ages[1:]] + [chance.uniform(0.4, 0.6) if is_open else 0]
    fertility = [0.2 if kind == "flow" else 0] + [chance.uniform(0.5, 2) for _ in ages[1:]]
    return {"age": ages, "survival": survival, "fertility": fertility, "count": [50, 20, 10, 5]}


def _matrix(chance, kind):
    survival = [[chance.uniform(0.15, 0.27) for _ in STAGES] for _ in STAGES]
    fertility = [[0, chance.uniform(0.3, 1), chance.uniform(1, 2)], [0, 0, 0.1], [0, 0, 0]]
    if kind == "whole":
        return np.add(survival, fertility).tolist()
    parts = {"survival": survival, "fertility": fertility}
    if kind in ("clones", "seasons"):
        parts["clonal"] = [[0, 0, 0], [0, 0, 0.05], [0, 0, 0.02]]
    return parts


def population(chance, kind, surroundings=()):
    """Return an invented population of this kind, as a scenario writes it."""
    if kind in PEOPLE:
        return _people(chance, kind)
    keys = {"name": "test"}
    is_open = kind != "survivors" and chance.random() < 0.5
    if kind in TABLES:
        keys["model"] = "flow" if kind == "flow" else "pulse"
        if kind in ("pulse", "survivors"):
            keys["census"] = chance.choice([0, 0.4])
        years = [_table(chance, kind, is_open) for _ in range(2)]
    else:
        keys |= {"stages": STAGES, "count": [50, 20, 10], "from_in": "columns", "step": chance.choice([1, 2])}
        years = [_matrix(chance, kind) for _ in range(2)]
    if kind == "seasons":
        years = [{"seasons": {"wet": year, "dry": _matrix(chance, kind)}} for year in years]
    if "environments" in surroundings:
        keys |= {"environments": {"good": years[0], "bad": years[1]}, "weights": {"good": 0.7, "bad": 0.3}}
    else:
        keys |= years[0] if kind == "seasons" else {"table" if kind in TABLES else "matrix": years[0]}
    if "catastrophes" in surroundings:
        struck = {"stages": STAGES[:2]} if has_stages(kind) else {"ages": "0-1"}
        births = {} if kind == "whole" else {"fertility": 0.5}
        keys["catastrophes"] = {"fire": {"chance": 0.2, "kills": 0.4, **struck, **births}}
    if "density" in surroundings:
        model = "ceiling" if kind == "whole" else chance.choice(["ceiling", "ricker", "beverton-holt"])
        keys["density"] = {"model": model, "scale": 90}
    return keys


def has_stages(kind):
    return kind == "durations" or kind in MATRICES


def sheets(keys):
    """Yield each table or matrix of a population, after the names of its environment and its season."""
    own = next((keys[name] for name in ("table", "source", "matrix") if name in keys), keys)
    for environment, year in keys.get("environments", {None: own}).items():
        seasons = year.get("seasons", {None: year}) if isinstance(year, dict) else {None: year}
        for season, sheet in seasons.items():
            yield environment, season, sheet


def written(keys, kind):
    """Return the population as it is run. A table of survivors is kept as survival until now, and a source as lists."""
    keys = copy.deepcopy(keys)
    if kind == "source":
        keys["source"] = pl.DataFrame(keys["source"], strict=False)
    if kind == "survivors":
        for _, _, sheet in sheets(keys):
            sheet["survivors"] = np.cumprod([1, *sheet.pop("survival")[:-1]]).tolist()
    return keys


@dataclass
class Twin:
    """`typed` is the population with the `changes` typed into it. They may borrow from the `others`."""

    kind: str
    chance: random.Random
    given: dict
    typed: dict
    changes: list = field(default_factory=list)
    others: list = field(default_factory=list)
    ignored: set = field(default_factory=set)  # tables and columns that rightly differ

    @classmethod
    def of(cls, seed, kind, surroundings=()):
        chance = random.Random(seed)
        keys = population(chance, kind, surroundings)
        return cls(kind, chance, keys, copy.deepcopy(keys))

    @property
    def is_people(self):
        return self.kind in PEOPLE

    @property
    def step(self):
        """The length of a step, or of a season."""
        return self.given.get("step", 1) / (2 if self.kind == "seasons" else 1)

    def selection(self, *modifiers):
        """Return a random choice among those of these modifiers that the population has."""
        options = {}
        if has_stages(self.kind):
            options["stages"] = self.chance.choice([["small"], ["large"], ["seed", "large"]])
        else:
            options["ages"] = self.chance.choice(["20-29", "30+"] if self.is_people else ["0-1", "1", "3+"])
        if self.is_people and self.kind != "women":
            options["sex"] = self.chance.choice(["female", "male"])
        if self.kind == "seasons":
            options["season"] = self.chance.choice(["wet", "dry"])
        if "environments" in self.given:
            options["environment"] = self.chance.choice(["good", "bad"])
        return {name: value for name, value in options.items() if name in modifiers and self.chance.random() < 0.5}

    def chosen(self, selection):
        """Yield each chosen sheet of `typed`, with the number of each chosen row of a table or column of a matrix."""
        for environment, season, sheet in sheets(self.typed):
            if selection.get("environment", environment) != environment or selection.get("season", season) != season:
                continue
            if has_stages(self.kind):
                rows = [row for row, stage in enumerate(STAGES) if stage in selection.get("stages", STAGES)]
            else:
                first, _, last = selection.get("ages", "0+").replace("+", "-inf").partition("-")
                rows = [row for row, age in enumerate(sheet["age"]) if float(first) <= age <= float(last or first)]
            for row in rows:
                if "sex" not in selection or sheet["sex"][row] == selection["sex"]:
                    yield sheet, row

    def multiply(self, sheet, name, row, factor):
        """Multiply one cell of a table, or one column of a matrix or of its part."""
        if self.kind in MATRICES:
            for entries in sheet if self.kind == "whole" else sheet.get(name, []):
                entries[row] *= factor
        elif sheet[name][row] is not None:
            sheet[name][row] *= factor

    def edit_survival(self, selection, edit):
        for sheet, row in self.chosen(selection):
            own = sheet["survival"]
            survival = sum(entries[row] for entries in own) if self.kind in MATRICES else own[row]
            if survival:  # a table that ends there still does
                self.multiply(sheet, "survival", row, edit(survival) / survival)

    def scale_deaths(self, selection, factor):
        if not self.is_people:
            self.edit_survival(selection, lambda survival: survival**factor)
            return
        for sheet, row in self.chosen(selection):
            sheet["death_rate"][row] *= factor

    def scale_births(self, selection, factor):
        for sheet, row in self.chosen(selection):
            self.multiply(sheet, "fertility", row, factor)

    def typed_results(self, table, environment=None):
        """Return a table of the population as typed so far, or of one of its environments on its own."""
        keys = self.typed
        if environment:
            keys = {name: each for name, each in keys.items() if name not in (*SURROUNDINGS, "weights")}
            keys["table" if self.kind in TABLES else "matrix"] = self.typed["environments"][environment]
        scenario = {"populations": [written(keys, self.kind)], "projection": {"years": 0}, "tables": [table]}
        return stablepop.run(scenario).tables[table]

    def level(self, column, selection):
        return self.typed_results("stable", selection.get("environment"))[column][0]

    def lender(self):
        """Return the sheet of another population of this kind, which is added to the scenario."""
        other = population(random.Random(self.chance.random()), self.kind) | {"name": f"other {len(self.others)}"}
        ((_, _, sheet),) = sheets(other)
        if self.kind in TABLES:  # it ends as the borrower does
            own = next(sheets(self.given))[2]
            sheet["survival"][-1] = own["survival"][-1] and 0.45
        if self.kind in MATRICES:
            other["step"] = self.given["step"]
        self.others.append(other)
        return {"location": other["name"]}, sheet

    def add(self, kind, keys, selection=None):
        self.changes.append({kind: keys | (selection or {})})


ANYWHERE = ("ages", "stages", "season", "environment")


def fertility_scale(twin):
    selection, factor = twin.selection(*ANYWHERE), twin.chance.uniform(0.6, 1.5)
    twin.scale_births(selection, factor)
    twin.add("fertility", {"scale": factor}, selection)


def _fertility_level(action):
    def edit(twin):
        selection = twin.selection("ages", "stages", "environment")
        before = twin.level("tfr", selection) if action == "add" else 0
        twin.scale_births(selection, twin.chance.uniform(1.1, 1.5))
        level = twin.level("tfr" if action == "add" else action, selection)
        twin.add("fertility", {action: level - before}, selection)

    return edit


def fertility_delay(twin):
    """Five years are one row of an abridged table, and five of single ages."""
    for _, _, sheet in sheets(twin.typed):
        rows = 5 if twin.kind == "single ages" else 1
        before = list(sheet["fertility"])
        for row, age in enumerate(sheet["age"]):
            if age >= 15 and before[row] is not None:
                sheet["fertility"][row] = before[row - rows]
    twin.add("fertility", {"delay": 5})


def _like(kind):
    def edit(twin):
        selection = twin.selection("ages", "stages", *(["sex"] if kind == "mortality" else []))
        if "environments" in twin.given:
            selection["environment"] = "bad"
        like, theirs = twin.lender()
        name = "fertility" if kind == "fertility" else "death_rate" if twin.is_people else "survival"
        for sheet, row in twin.chosen(selection):
            if twin.kind in MATRICES:
                for own, borrowed in zip(sheet[name], theirs[name], strict=True):
                    own[row] = borrowed[row]
            else:
                sheet[name][row] = theirs[name][row]
        twin.add(kind, {"like": like}, selection)

    return edit


def mortality_scale(twin):
    selection, factor = twin.selection(*ANYWHERE, "sex"), twin.chance.uniform(0.7, 1.4)
    twin.scale_deaths(selection, factor)
    twin.add("mortality", {"scale": factor}, selection)


def mortality_probability_scale(twin):
    selection, factor = twin.selection(*ANYWHERE), twin.chance.uniform(0.6, 1.2)
    twin.edit_survival(selection, lambda survival: 1 - factor * (1 - survival))
    twin.add("mortality", {"probability_scale": factor}, selection)


def mortality_improve(twin):
    """The projection gets there only by degrees."""
    selection, start = twin.selection(*ANYWHERE, "sex"), 2020 if twin.is_people else 0
    twin.scale_deaths(selection, 0.98**10)
    twin.add("mortality", {"improve": 0.02, "until": start + 10}, selection)
    twin.ignored |= {"projection", "totals"}


def _thin(twin, selection, factor):
    """Multiply all that these stages give, their offspring too."""
    for sheet, row in twin.chosen(selection):
        for name in ["whole"] if twin.kind == "whole" else {"survival", "fertility", "clonal"} & set(sheet):
            twin.multiply(sheet, name, row, factor)


def mortality_shift(twin):
    selection, shift = twin.selection(*ANYWHERE, "sex"), twin.chance.uniform(0.002, 0.05)
    if twin.kind == "durations":  # a shift of every stage has no twin: docs/ecology.md says why
        selection.setdefault("stages", ["small", "large"])
    if has_stages(twin.kind):
        _thin(twin, selection, math.exp(-shift * twin.step))
    else:
        for sheet, row in twin.chosen(selection):
            if twin.is_people:
                sheet["death_rate"][row] += shift
            else:
                width = np.diff(sheet["age"], append=sheet["age"][-1] + 1)[row].item()
                sheet["survival"][row] *= math.exp(-shift * width)
    twin.add("mortality", {"shift": shift}, selection)


def _expectancy(action):
    def edit(twin):
        selection = twin.selection("ages", "stages")
        if selection.get("ages") == "3+":  # which may be the end of the table alone
            selection["ages"] = "1+"
        column = "e0"
        if twin.is_people:
            selection["sex"] = "female" if twin.kind == "women" else twin.chance.choice(["female", "male"])
            column = f"e0_{selection['sex']}"
        if "environments" in twin.given:
            selection["environment"] = "good"
        before = twin.level(column, selection) if action == "add_e0" else 0
        twin.scale_deaths(selection, twin.chance.uniform(0.6, 0.9))
        twin.add("mortality", {action: twin.level(column, selection) - before}, selection)

    return edit


def mortality_e65(twin):
    twin.scale_deaths({"ages": "65+", "sex": "female"}, 0.8)
    level = twin.typed_results("life_table").filter(sex="female", age=65)["life_expectancy"][0]
    twin.add("mortality", {"e65": level, "sex": "female"})


def mortality_under_five(twin):
    twin.scale_deaths({"ages": "0-4", "sex": "female"}, 0.6)
    survivors = twin.typed_results("life_table").filter(sex="female")
    level = 1 - survivors.filter(age=5)["survivors"][0] / survivors["survivors"][0]
    twin.add("mortality", {"under_five": level, "sex": "female"})


def mortality_remove(twin):
    selection = twin.selection("sex")
    twin.scale_deaths(selection | {"ages": "0-39"}, 1 - 0.5 * 0.1)
    twin.scale_deaths(selection | {"ages": "40+"}, 1 - 0.5 * 0.3)
    twin.add("mortality", {"remove": 0.5, "cause": {"0-39": 0.1, "40+": 0.3}}, selection)


def sex_ratio_value(twin):
    if twin.kind == "source":
        twin.typed["source"]["sex_ratio"] = [1.15] * len(twin.typed["source"]["age"])
    else:
        twin.typed["sex_ratio"] = 1.15
    twin.add("sex_ratio", {"value": 1.15})


def census_fraction(twin):
    """The case recounts the starting population at the new time, under the baseline's mean survival."""
    moved, weights = 0.7 - twin.typed["census"], twin.given.get("weights", {None: 1})
    survival = sum(weights[name] * np.array(sheet["survival"]) for name, _, sheet in sheets(twin.given))
    left = np.where(survival > 0, survival**moved, (1 - 0.7) / (1 - twin.typed["census"]))
    for _, _, sheet in sheets(twin.typed):
        sheet["count"] = (left * sheet["count"]).tolist()
    twin.typed["census"] = 0.7
    twin.add("census", {"fraction": 0.7})


def _matrix_entries(action):
    def edit(twin):
        selection, keys = twin.selection("environment"), {"from": twin.chance.choice(STAGES)}
        if twin.kind == "seasons":
            selection["season"] = "dry"
        if action == "value" or twin.chance.random() < 0.5:
            keys["to"] = twin.chance.choice(STAGES)
        if twin.kind != "whole" and (action == "value" or twin.chance.random() < 0.5):
            keys["part"] = twin.chance.choice(list(next(sheets(twin.typed))[2]))
        value = twin.chance.uniform(0.6, 0.9) if action == "scale" else twin.chance.uniform(0.05, 0.1)
        for sheet, column in twin.chosen(selection | {"stages": [keys["from"]]}):
            for name, part in ({"": sheet} if twin.kind == "whole" else sheet).items():
                for to, entries in zip(STAGES, part, strict=True):
                    if keys.get("part", name) == name and keys.get("to", to) == to:
                        entries[column] = entries[column] * value if action == "scale" else value
        twin.add("matrix", {action: value, **keys}, selection)

    return edit


def harvest_share(twin):
    """In the table, those who are harvested simply die, and the death of a mother does not also take her brood."""
    selection = twin.selection("stages", "season")
    _thin(twin, {"season": "wet" if twin.kind == "seasons" else None} | selection, 0.9)
    twin.add("harvest", {"share": 0.1}, selection)
    twin.ignored |= {"deaths", "net_migrants", "harvest", "released", "death_rate", "extinction"}
    twin.ignored |= {"deaths_per_year", "net_migrants_per_year", "migration_rate"}


def density_scale(twin):
    twin.typed["density"]["scale"] = 140
    twin.add("density", {"scale": 140})


def environment_chance(twin):
    if "environments" in twin.given and ("catastrophes" not in twin.given or twin.chance.random() < 0.5):
        twin.typed["weights"] = {"good": 0.45, "bad": 0.55}
        twin.add("environment", {"name": "bad", "chance": 0.55})
    else:
        twin.typed["catastrophes"]["fire"]["chance"] = 0.05
        twin.add("environment", {"name": "fire", "chance": 0.05})


EDITS = {
    ("fertility", "scale"): fertility_scale,
    **{("fertility", action): _fertility_level(action) for action in ("nrr", "r", "tfr", "add")},
    ("fertility", "delay"): fertility_delay,
    ("fertility", "like"): _like("fertility"),
    ("mortality", "scale"): mortality_scale,
    ("mortality", "probability_scale"): mortality_probability_scale,
    ("mortality", "improve"): mortality_improve,
    ("mortality", "shift"): mortality_shift,
    **{("mortality", action): _expectancy(action) for action in ("e0", "add_e0")},
    ("mortality", "e65"): mortality_e65,
    ("mortality", "under_five"): mortality_under_five,
    ("mortality", "remove"): mortality_remove,
    ("mortality", "like"): _like("mortality"),
    ("sex_ratio", "value"): sex_ratio_value,
    ("census", "fraction"): census_fraction,
    **{("matrix", action): _matrix_entries(action) for action in ("scale", "value")},
    ("harvest", "share"): harvest_share,
    ("density", "scale"): density_scale,
    ("environment", "chance"): environment_chance,
}
# No cell of a table holds these.
ACTIONS = {**PEOPLE_MODEL.actions.by_name, **WILDLIFE.actions.by_name}
WITHOUT_TWIN = {("recruitment", "births"), ("harvest", "number"), ("release", "number")}
ACTIONS = {**PEOPLE_MODEL.actions.by_name, **WILDLIFE.actions.by_name}
WITHOUT_TWIN |= {("migration", action) for action in ("scale", "net", "add", "rate")}


def has_twin(twin, kind, action):
    """Say whether the population takes this change, and its table has a place for the same edit."""
    keys = twin.given
    if kind in ("density", "environment"):
        return "density" in keys if kind == "density" else "environments" in keys or "catastrophes" in keys
    if kind == "harvest":  # crowding comes between a harvest and the births
        return twin.kind in MATRICES and "density" not in keys
    if kind in ("sex_ratio", "census", "matrix"):
        return twin.kind in {"sex_ratio": PEOPLE, "census": ("pulse", "survivors"), "matrix": MATRICES}[kind]
    if twin.kind == "whole":
        return action == "shift"
    if twin.kind in ("seasons", "source"):  # a level is sought anew in each of a source's years
        return action in (
            "scale",
            "improve",
            *(("remove", "delay") if twin.is_people else ("shift", "probability_scale")),
        )
    if twin.is_people:
        return action != "probability_scale"
    if action in ("tfr", "add"):
        return not has_stages(twin.kind) and next(sheets(keys))[2]["survival"][-1] == 0
    if action in ("e0", "add_e0"):
        return "environments" in keys or "catastrophes" not in keys
    return action not in ("delay", "e65", "under_five", "remove")


def differences(twin, **more):
    """Return a line for each column of the results in which the case is not the population with the edits typed in."""
    projection = {"steps": 3, **({"rates": "source", "migration": "none"} if twin.kind == "source" else {})}
    common = {"projection": projection, **more}
    populations = [written(keys, twin.kind) for keys in (twin.given, *twin.others)]
    changes = [{kind: keys | {"only": "test"} for kind, keys in change.items()} for change in twin.changes]
    changed = stablepop.run({"populations": populations, "cases": {"case": changes}, **common}).tables
    typed = stablepop.run({"populations": [written(twin.typed, twin.kind)], **common}).tables
    assert {"stable", "rates", "matrix", "totals", "projection"} <= typed.keys()
    found = []
    of_runs = OF_THE_RUNS if twin.ignored else set()
    for table in typed.keys() - OF_THE_CASE - of_runs - twin.ignored:
        ours, expected = changed[table].filter(population="test", case="case"), typed[table]
        if table == "intervals":
            ours = ours.filter(~pl.col("quantity").str.ends_with("_gap"))
        if len(ours) != len(expected):
            found.append(f"{table} has {len(ours)} rows, not {len(expected)}")
            continue
        for column in set(expected.columns) - {"case", "note"} - twin.ignored:
            if expected[column].dtype.is_float():
                same = np.allclose(ours[column], expected[column], rtol=1e-6, atol=1e-8, equal_nan=True)
            else:
                same = ours[column].equals(expected[column])
            if not same:
                found.append(f"{table}.{column}: {ours[column].to_list()[:6]}, not {expected[column].to_list()[:6]}")
    return sorted(found)
