"""The guard against slowing down."""

import pytest
import work


@pytest.mark.parametrize("name", work.QUICK)
def test_the_counted_work_has_not_grown(build, name):
    now, before = work.count(build, name), work.recorded()[name]
    advice = "if that is meant, record it by: make bench ARGS='--parts work'"
    assert not work.grown(now, before), f"{before} has become {now}; {advice}"


def test_the_guard_notices_a_solver_that_works_harder(build, monkeypatch):
    monkeypatch.setitem(work.QUICK, "mesh", work.QUICK["mesh"] + " --tol 1e-12")
    assert work.grown(work.count(build, "mesh"), work.recorded()["mesh"]) == ["matvecs"]
