"""The allowance that the wave's intervals make for a low estimate of carry-over."""

from types import SimpleNamespace

import numpy as np

from jaxepi.inar.intervals import allowing_for_low_carry_over


def test_one_side_is_stretched_on_its_scale_unless_evidence_holds_it():
    anchors = SimpleNamespace(precision=np.array([[0.0], [4.0]]))
    scales = {"midpoint": "linear", "expected_total": "log"}
    rows = {"midpoint": [30.0, 20, 40, 5], "expected_total": [100.0, 50, 200, 35]}
    solution = SimpleNamespace(
        problems=SimpleNamespace(scales=scales, anchors=anchors),
        estimates={name: np.array([row, row]) for name, row in rows.items()},
        adding=lambda estimates: estimates,
    )
    found = allowing_for_low_carry_over(solution)
    np.testing.assert_allclose(found["midpoint"], [[30, 17, 40, 5]] * 2)
    wanted = [[100, 50, 100 * 2**1.3, 35], rows["expected_total"]]
    np.testing.assert_allclose(found["expected_total"], wanted)
