"""Every objective against its definition: values, laws, greedy, and the upper bound."""

import numpy as np
import pytest

import submod
from support import truth
from support.objective_cases import ROWS, OwnCoverage, cases

every_objective = pytest.mark.parametrize("name", list(cases(0)))


@every_objective
def test_the_value_of_a_set_follows_the_definition(name):
    for seed in range(4):
        data, settings, value = cases(seed)[name]
        rows = np.random.default_rng(seed).choice(ROWS, 1 + 2 * seed, replace=False).tolist()
        assert submod.evaluate(data, rows, shards=1 + seed, **settings).value == pytest.approx(
            value(rows), rel=1e-5
        )


@every_objective
def test_the_laws_hold(name):
    data, settings, _ = cases(1)[name]
    assert submod.check_objective(settings.pop("objective", None), data, trials=40, **dict(settings)) is None


@every_objective
def test_lazy_greedy_takes_the_best_gain_at_each_step(name):
    data, settings, value = cases(2)[name]
    result = submod.select(data, 4, algorithm="greedy", **settings)
    for step, gain in enumerate(result.gains):
        held = result.ids[:step]
        best = max(value([*held, row]) for row in range(ROWS) if row not in held) - value(held)
        assert gain == pytest.approx(best, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_among_many_ties_greedy_takes_the_earliest_row_that_fits(seed):
    random = np.random.default_rng(seed)
    sets = [set(random.integers(90, size=random.integers(1, 14)).tolist()) for _ in range(150)]
    costs, room = (2.0 ** random.integers(3, size=150), 30) if seed % 2 else (np.ones(150), 12)
    result = submod.select(sets, budget=room, cost=costs, algorithm="greedy")
    covered, expected = set(), []
    while max(rates := [len(one - covered) / c * (c <= room) for one, c in zip(sets, costs, strict=True)]):
        expected.append(row := int(np.argmax(rates)))
        covered, room = covered | sets[row], room - costs[row]
    assert result.ids == expected


@every_objective
@pytest.mark.parametrize("pool_size", [0, 2, None], ids=["pool off", "tiny pool", "whole pool"])
def test_the_bound_is_never_below_the_optimum(name, pool_size):
    for seed in range(8):
        data, settings, value = cases(seed)[name]
        random = np.random.default_rng([seed, 1])
        initial = [int(random.integers(ROWS))] if seed % 4 >= 2 else []
        costs = (
            (random.uniform(0.2, 2, ROWS) * (random.random(ROWS) > 0.1)).tolist() if seed % 2 else [1] * ROWS
        )
        limit = {"budget": 3, "cost": costs} if seed % 2 else {"k": 3}
        result = submod.select(
            data, pool_size=pool_size, initial=initial, shards=3, workers=1, **settings | limit
        )
        best = max(value(sorted({*rows, *initial})) for rows in truth.feasible_sets(costs, 3))
        assert result.upper_bound >= best
        assert result.value == pytest.approx(value(result.ids + initial), rel=1e-5)
        assert result.value >= result.guarantee * best
        assert not set(result.ids) & set(initial)


class Broken(OwnCoverage):
    def __init__(self, gain):
        self.gain = gain


class SharedState(OwnCoverage):
    def __init__(self):
        self.state = set()

    def empty(self):
        return self.state

    def add(self, state, item):
        state.update(item)
        return state


def consuming(state, item):
    before = len(state)
    state.update(item)
    return len(state) - before


@pytest.mark.parametrize(
    ("objective", "complaint"),
    [
        (Broken(lambda state, item: len(state | set(item)) ** 2 - len(state) ** 2), "not submodular"),
        (Broken(lambda state, item: 1 - len(state)), "monotone"),
        (Broken(lambda state, item: len(item) / (1 + len(state))), "depends on the order"),
        (Broken(consuming), "must not alter the state"),
        (SharedState(), "depends on the order"),
        (object(), "needs the methods"),
    ],
)
def test_the_law_check_names_what_is_wrong(objective, complaint):
    with pytest.raises(submod.InputError, match=complaint):
        submod.check_objective(objective, [["a", "b"], ["b"], ["c", "d", "e"], ["a", "f"]])


@pytest.mark.parametrize(
    ("data", "settings", "why"),
    [
        ([[1.0, -1.0]], {"objective": "features"}, "row 0.*not monotone"),
        ([[0.5, 1.5]], {"objective": "probabilistic-coverage"}, "between 0 and 1"),
        ([[1.0, 0.0]], {"objective": "graph-cut", "tradeoff": 1.5}, "not monotone"),
        ([[1.0, 0.0]], {"objective": "features", "concave": "square"}, "submodular"),
        ([[1.0, 0.0]], {"objectives": [{"weight": -1}]}, "neither monotone nor submodular"),
        ([[1.0, 0.0]], {"gamma": -1}, "fall with distance"),
        (["a b"], {"element_weights": {"a": -1}}, "not monotone"),
        ({"text": ["a"], "q": [-2.0]}, {"column": "text", "bonus_column": "q"}, "not monotone"),
        (["a b"], {"objective": "coverage", "sigma": 1}, "no effect"),
    ],
)
def test_settings_that_break_the_laws_are_refused_with_the_reason(data, settings, why):
    with pytest.raises(submod.InputError, match=why):
        submod.select(data, 1, **settings)
