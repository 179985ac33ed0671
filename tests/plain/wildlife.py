"""Stage matrices in random years and seasons, crowded, harvested and restocked. It reads a scenario's own keys."""

import math
from itertools import product

import numpy as np

PARTS = ("survival", "fertility", "clonal")


def dominant(matrix):
    roots, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, roots.real.argmax()])
    return roots.real.max(), vector / vector.sum()


def chained(matrices):
    """The first is lived first."""
    found = matrices[0]
    for matrix in matrices[1:]:
        found = matrix @ found
    return found


class Wild:
    """Each environment has the same square seasons. `changes` hold from the start, for good."""

    def __init__(self, keys, changes=()):
        self.stages, self.count, self.size = keys["stages"], np.array(keys["count"], float), len(keys["stages"])
        self.years = {
            (year, season): {part: np.array(parts.get(part, np.zeros((self.size,) * 2)), float) for part in PARTS}
            for year, given in keys.get("environments", {"": keys}).items()
            for season, parts in given.get("seasons", {"": given.get("matrix", given)}).items()
        }
        self.seasons = list(dict.fromkeys(season for _, season in self.years))
        self.weights, self.rho = dict(keys.get("weights", {"": 1})), keys.get("autocorrelation", 0)
        self.events = {name: dict(each) for name, each in keys.get("catastrophes", {}).items()}
        self.density, self.managed = dict(keys.get("density", {})), []
        for change in changes:
            ((kind, own),) = change.items()
            self._change(kind, own)

    def _change(self, kind, own):
        if kind in ("harvest", "release"):
            self.managed.append((kind, own))
        elif kind == "density":
            self.density["scale"] = own["scale"]
        elif kind == "environment" and own["name"] in self.events:
            self.events[own["name"]]["chance"] = own["chance"]
        elif kind == "environment":
            rest = (1 - own["chance"]) / (1 - self.weights[own["name"]])
            self.weights = {name: each * rest for name, each in self.weights.items()} | {own["name"]: own["chance"]}
        else:
            for (year, season), parts in self.years.items():
                if own.get("environment", year) == year and own.get("season", season) == season:
                    parts["fertility" if kind == "fertility" else own["part"]] *= own["scale"]

    def chosen(self, keys):
        return np.array([stage in keys.get("stages", self.stages) for stage in self.stages])

    def states(self):
        """(environment, catastrophe, its chance)"""
        events = [*self.events.values(), {"chance": 1 - sum(each["chance"] for each in self.events.values())}]
        return [(year, event, event["chance"]) for year, event in product(self.weights, events)]

    def chances(self, last=None):
        """Of each state, after the environment `last`."""
        stays = 0 if last is None else self.rho
        return [(stays * (year == last) + (1 - stays) * self.weights[year]) * luck for year, _, luck in self.states()]

    def management(self, season, kind, key):
        for its_kind, own in self.managed:
            if its_kind == kind and key in own and own.get("season", self.seasons[0]) == season:
                yield own[key], self.chosen(own)

    def struck(self, year, event, season):
        """Who is spared, and then survival and offspring."""
        parts, kills = self.years[year, season], event.get("kills", 0) * (season == self.seasons[0])
        young = (parts["fertility"] + parts["clonal"]) * event.get("fertility", 1)
        return 1 - kills * self.chosen(event), parts["survival"], young

    def births_left(self, counts):
        crowd = counts[self.chosen(self.density)].sum() / self.density.get("scale", 1)
        return {"beverton-holt": 1 / (1 + crowd), "ricker": math.exp(-crowd)}.get(self.density.get("model"), 1)

    def season_matrix(self, year, event, season):
        spared, survival, young = self.struck(year, event, season)
        for share, chosen in self.management(season, "harvest", "share"):
            spared = spared * (1 - share * chosen)
        return (survival + young) * spared

    def matrices(self):
        return np.array([chained([self.season_matrix(*each[:2], s) for s in self.seasons]) for each in self.states()])

    def mean(self):
        return np.tensordot(self.chances(), self.matrices(), 1)

    def _step_in(self, counts, year, event):
        taken = added = 0
        for season in self.seasons:
            for share, chosen in self.management(season, "harvest", "share"):
                taken, counts = taken + share * counts[chosen].sum(), counts * (1 - share * chosen)
            for number, chosen in self.management(season, "harvest", "number"):
                share = min(number / max(counts[chosen].sum(), 1e-300), 1)
                taken, counts = taken + share * counts[chosen].sum(), counts * (1 - share * chosen)
            for number, chosen in self.management(season, "release", "number"):
                added, counts = added + number, counts + number * chosen / chosen.sum()
            spared, survival, young = self.struck(year, event, season)
            counts = (survival + young * self.births_left(counts)) @ (counts * spared)
        return np.array([*counts, taken, added])

    def step(self, counts):
        """The mean step: the counts, the harvest and the releases."""
        *counts, taken, added = self.chances() @ np.array([self._step_in(counts, *each[:2]) for each in self.states()])
        counts, crowds = np.array(counts), self.chosen(self.density)
        if self.density.get("model") == "ceiling" and counts[crowds].sum() > self.density["scale"]:
            counts[crowds] *= self.density["scale"] / counts[crowds].sum()
        return counts, taken, added

    def path(self, steps):
        counts = self.count
        for _ in range(steps):
            after, taken, added = self.step(counts)
            yield {"total": counts.sum(), "harvest": taken, "released": added}
            counts = after

    def equilibrium(self):
        """By waiting, from a large population. None if it does not settle."""
        counts = np.full(self.size, float(self.density.get("scale", 1)))
        for _ in range(3000):
            before, (counts, taken, _) = counts, self.step(counts)
            if np.abs(counts - before).max() < 1e-12 * counts.sum():
                slopes = [
                    (self.step(counts + h)[0] - self.step(counts - h)[0]) / 2e-4 for h in 1e-4 * np.eye(self.size)
                ]
                return counts, taken, np.abs(np.linalg.eigvals(slopes)).max()
            if counts.sum() < 1e-9:
                return 0 * counts, 0, None
            if counts.sum() > 1e12:
                break
        return None

    def stochastic_r(self, steps, nudge=None):
        """The mean log growth of the last step, over every sequence of so many. `nudge` changes the matrices."""
        matrices, years = nudge(self.matrices()) if nudge else self.matrices(), [each[0] for each in self.states()]
        after = np.array([self.chances(year) for year in years])
        shapes, chances = dominant(self.mean())[1][None], np.array([self.chances()])
        for _ in range(steps):
            grown = np.einsum("sij,pj->psi", matrices, shapes).reshape(-1, self.size)
            shapes, met = grown / grown.sum(axis=1, keepdims=True), chances.ravel()
            chances = met[:, None] * np.tile(after, (len(met) // len(years), 1))
        return met @ np.log(grown.sum(axis=1))

    def tuljapurkar(self):
        """To second order in the years' differences, with the sum over lags written out."""
        mean, chances = self.mean(), np.array(self.chances())
        (growth, right), left, apart = dominant(mean), dominant(mean.T)[1], self.matrices() - self.mean()
        left, after = left / (left @ right), np.array([self.chances(each[0]) for each in self.states()])
        found = math.log(growth) - chances @ (left @ apart @ right) ** 2 / (2 * growth**2)
        for lag in range(1, 60):
            between = np.linalg.matrix_power(mean / growth, lag - 1) - np.outer(right, left)
            pairs = chances[:, None] * np.linalg.matrix_power(after, lag)
            found += (pairs * ((apart @ right) @ between.T @ (left @ apart).T)).sum() / growth**2
        return found

    def dying_out(self, steps):
        """The chance that one individual of each stage leaves nobody after so many steps."""
        gone = np.zeros(self.size)
        for season in self.seasons[::-1] * steps:
            _, survival, young = self.struck("", {}, season)
            gone = (1 - (1 - gone) @ survival) * np.exp((gone - 1) @ young)
            for share, chosen in self.management(season, "harvest", "share"):
                gone = share * chosen + (1 - share * chosen) * gone
        return gone

    def run(self, steps, random):
        """The counts of one run after each step, drawn by NumPy's own samplers. Numbers taken and added are whole."""
        counts, year = self.count.astype(int), None
        for _ in range(steps):
            year, event, _ = self.states()[np.searchsorted(np.cumsum(self.chances(year)), random.random())]
            for season in self.seasons:
                for share, chosen in self.management(season, "harvest", "share"):
                    counts = random.binomial(counts, 1 - share * chosen)
                for number, chosen in self.management(season, "harvest", "number"):
                    counts = np.maximum(counts - number * chosen, 0)  # of one stage
                for number, chosen in self.management(season, "release", "number"):
                    counts = counts + number * chosen
                spared, survival, young = self.struck(year, event, season)
                born = random.poisson(self.births_left(counts) * young @ (counts * spared))
                fates = np.vstack([survival * spared, np.zeros(self.size)]).T
                counts = random.multinomial(counts, fates).sum(axis=0)[:-1] + born
            if self.density.get("model") == "ceiling":  # of one stage
                counts = np.where(self.chosen(self.density), np.minimum(counts, self.density["scale"]), counts)
            yield counts
