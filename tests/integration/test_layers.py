"""The check of the layers passes on our tree, and can fail."""

import layers


def test_our_dependencies_point_down(root, build):
    includes, calls = layers.includes(root), layers.calls(root, build)
    assert "src/iteration/target.h" in includes["src/iteration/driver.c"]
    assert "src/iteration/driver.c" in calls["src/iteration/ladder.c"]
    assert [*layers.faults(includes), *layers.faults(calls)] == []


def test_a_dependency_that_points_up_or_sideways_is_a_fault():
    for target in ("src/evidence/search.h", "src/filter/survey.h"):
        (fault,) = layers.faults({"src/subspace/basis.c": {target, "src/base/base.h"}})
        assert target in fault


def test_a_circle_within_a_layer_is_a_fault():
    (fault,) = layers.faults({"src/io/a.c": {"src/io/b.c"}, "src/io/b.c": {"src/io/a.c"}})
    assert "circle" in fault
