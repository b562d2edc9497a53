"""The installed SciPy's own tests of eigs, run on rfks.eigs."""

import pytest
from scipy.sparse.linalg._eigen.arpack.tests import test_arpack as theirs

import rfks

LEFT_OUT = {
    # It demands a failure to converge.
    "test_standard_nonsymmetric_no_convergence",
    # It demands a TypeError for a sparse matrix with k >= n - 1, which rfks.eigs has always solved.
    "test_eigs_for_k_greater",
}

pytestmark = pytest.mark.filterwarnings("ignore::rfks.AccuracyWarning")


def mentions_eigs(code):
    inner = (constant for constant in code.co_consts if hasattr(constant, "co_names"))
    return "eigs" in code.co_names or any(map(mentions_eigs, inner))


TAKEN = {
    name: test
    for name, test in vars(theirs).items()
    if name.startswith("test_")
    and name not in LEFT_OUT
    and ("nonsymmetric" in name or mentions_eigs(test.__code__))
}
globals().update(TAKEN)


@pytest.fixture(autouse=True)
def calls(monkeypatch):
    made = []

    def counted(*arguments, **keywords):
        made.append(1)
        return rfks.eigs(*arguments, **keywords)

    monkeypatch.setattr(theirs, "eigs", counted)
    yield
    assert made, "this test never reached rfks.eigs"


@pytest.fixture
def num_parallel_threads():
    return 1
