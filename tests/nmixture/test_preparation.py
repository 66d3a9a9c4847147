"""Bookkeeping, formulas and limits: everything before the first compiled likelihood."""

import json
import pickle

import numpy as np
import pytest
from scipy.special import logit

from jaxepi import Counts, InputError, NMixture
from jaxepi.inference.problems import pose
from jaxepi.nmixture import Params, regression
from jaxepi.nmixture.reported import reported_cases
from jaxepi.results import RegionFailed, RegionSkipped

CASES, RECOVERIES, DEATHS = [4, 6, 3, 5, 8, 2], [1, 2, 9, 3, 4, 6], [0, 0, 1, 0, 0, 1]


def series(**changes):
    columns = {"cases": CASES, "recoveries": RECOVERIES, "deaths": DEATHS} | changes
    return Counts.from_arrays({"north": columns}, start="2020-03-02")["north"]


def prepared(model, one):
    return model.prepare(model.fitted_part(one))


def test_reported_cases_drop_the_first_removals_and_may_draw_on_new_cases():
    reported = prepared(NMixture(), series()).reported
    assert reported.active[:6].tolist() == [4, 8, 1, 3, 7, 2]
    assert reported.carried[:6].tolist() == [0, 2, -2, -2, -1, 0]


def test_a_gap_is_interpolated_and_takes_the_blame_for_a_shortfall():
    reported = reported_cases(*np.array([[4, np.nan, 8, 1], [0, 2, 30, 0], [0, 0, np.nan, 0]]))
    assert reported.cases.tolist() == [4, 6, 8, 1]
    assert reported.active.tolist() == [4, 8, 0, 1]
    assert reported.removals_seen.tolist() == [False, True, False, True]


def test_impossible_counts_name_the_region_the_date_and_the_remedy():
    impossible = series(recoveries=[1, 2, 15, 3, 4, 6])
    with pytest.raises(RegionFailed, match=r"north on 2020-03-04, 16 .* only 11 .* the 6 or more"):
        prepared(NMixture(), impossible)
    for stated in (6, "least", {"north": 6}):
        assert prepared(NMixture(initial_active=stated), impossible).reported.carried[0] == 5


def test_a_later_start_carries_the_active_cases_over():
    long = series(cases=[30, *CASES], recoveries=[0, *RECOVERIES], deaths=[0, *DEATHS])
    whole, late = (prepared(NMixture(), one).reported for one in (long, long.window(1)))
    assert late.active[:6].tolist() == whole.active[1:7].tolist()


def test_leading_zeros_change_nothing():
    rows = {"cases": CASES, "recoveries": RECOVERIES, "deaths": DEATHS}
    late = series(**{name: [0] * 20 + values for name, values in rows.items()})
    np.testing.assert_equal(
        prepared(NMixture(), late).reported, prepared(NMixture(), series()).reported
    )


def test_counts_past_a_limit_are_refused_with_advice():
    with pytest.raises(RegionSkipped, match=r"60,000 cases .* 2020-03-04.* 50,000 .* smaller"):
        prepared(NMixture(), series(cases=[4, 6, 60_000, 5, 8, 2]))
    with pytest.raises(RegionSkipped, match=r"limit is 128 periods, .* has 200.* weeks"):
        prepared(NMixture(), series(cases=[9000] * 200, recoveries=[9000] * 200, deaths=[0] * 200))
    with pytest.raises(RegionSkipped, match="the bound is 200"):
        prepared(NMixture.paper(), series(cases=[4, 6, 300, 5, 8, 2]))


@pytest.mark.parametrize("formula", ["C(phase) + tests", "0 + C(phase) + tests"])
def test_coefficients_reproduce_the_rates(formula):
    one = series(phase=list("aabbcc"), tests=[900, 400, 100, 800, 300, 500.0])
    terms = regression.evaluate("detection", formula, one, 8)
    values = dict.fromkeys(Params._fields, 0.3) | {"detection_effects": np.array([0.2, -0.5, 0.4])}
    rates = regression.rates(values, {"detection": terms}, np)
    coefficients = terms.to_coefficients @ [logit(0.3), *values["detection_effects"]]
    matrix = np.column_stack([np.repeat(np.eye(3), 2, axis=0), one.covariates["tests"]])
    matrix[:, 0] = matrix[:, 0] if formula.startswith("0") else 1
    np.testing.assert_allclose(logit(rates.detection[:6]), matrix @ coefficients)
    assert logit(rates.detection[:6]).mean() == pytest.approx(logit(0.3))
    assert rates.detection[7] == rates.detection[5]


def test_death_and_recovery_stay_a_multinomial():
    terms = NMixture(mortality="t", recovery="t").terms(series(), 6)
    values = dict.fromkeys(Params._fields, 0.9) | {f"{k}_effects": np.array([5.0]) for k in terms}
    rates = regression.rates(values, terms, np)
    assert (rates.mortality + rates.recovery <= 1).all()
    assert rates.mortality[-1] > 0.99


def test_terms_that_the_series_cannot_separate_are_named():
    one = series(tests=[1, 2, 4, 8, 9, 9.0], size=[7.0] * 6)
    terms = regression.evaluate("spread", "tests + size", one, 6)
    assert (terms.labels, terms.undetermined) == (("tests",), ("Intercept", "size"))
    with pytest.raises(InputError, match="needs an intercept"):
        regression.evaluate("spread", "0 + tests", one, 6)


def test_periods_with_equal_rates_share_a_matrix():
    data = prepared(NMixture(spread="C(phase)", detection="t"), series(phase=list("aabbab")))
    groups = data.regimes.of_period[:6]
    assert (groups == groups[0]).tolist() == [True, True, False, False, True, False]
    assert (groups[data.regimes.example[groups]] == groups).all()


def test_settings_rebuild_the_model():
    model = NMixture.paper(spread="t", initial_active={"north": 3})
    assert NMixture(**json.loads(json.dumps(model.settings()))).settings() == model.settings()
    assert pickle.loads(pickle.dumps(model)).settings() == model.settings()


@pytest.mark.parametrize(
    "settings",
    [
        {"likelihood": "other"},
        {"spread": 0.5},
        {"noise": "some"},
        {"noise": "extra", "max_count": 100},
        {"max_count": 10**6},
        {"initial_active": -1},
        {"initial_active": "many"},
        {"window": 512, "max_count": 100},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        NMixture(**settings)


def test_every_parameter_takes_a_formula():
    model = NMixture(**dict.fromkeys(Params._fields, "t"))
    problem = pose(model, prepared(model, series()))
    assert {f"{name}[t]" for name in Params._fields[1:]} <= problem.scales.keys()
    assert len(problem.layout.names) == 11
    assert problem.data.terms["initial_size"].undetermined == ("Intercept", "t")
