"""rfks.eigs against the function that it stands in for."""

import inspect
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import rfks

A = rfks.read("gallery:mesh,N=20")


def test_the_signature_is_scipys():
    theirs, ours = (inspect.signature(f).parameters for f in (sla.eigs, rfks.eigs))
    assert [(p.name, p.default) for p in theirs.values()] == [
        (p.name, p.default) for p in ours.values()
    ][: len(theirs)]


@pytest.mark.parametrize("which", ["LM", "LR", "SR"])
@pytest.mark.parametrize(
    "form",
    [
        sp.csr_array,
        sp.csc_matrix,
        sp.coo_array,
        sp.lil_matrix,
        sp.csr_array.toarray,
        sla.aslinearoperator,
    ],
)
def test_each_kind_of_matrix(form, which):
    values, vectors = rfks.eigs(form(A), which=which)
    assert (values.shape, vectors.shape) == ((6,), (400, 6))
    assert np.sort(values.real) == pytest.approx(np.sort(sla.eigs(A, which=which)[0].real))
    assert abs(A @ vectors - vectors * values).max() < 1e-9


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_dtypes(dtype):
    ours, theirs = rfks.eigs(A.astype(dtype), 2), sla.eigs(A.astype(dtype), 2)
    assert [part.dtype for part in ours] == [part.dtype for part in theirs]


def test_exactly_k_values_even_if_that_splits_a_pair():
    a = rfks.read("gallery:brusselator,N=14")
    assert rfks.eigs(a, 1, which="LR", return_eigenvectors=False).shape == (1,)


def test_a_mass_matrix():
    a, m = rfks.read("gallery:fem,N=20"), rfks.read("gallery:fem,N=20,mass=1")
    theirs = sla.eigs(a.tocsc(), 3, m.tocsc(), sigma=0)[0]
    assert rfks.eigs(a, 3, M=m, which="LR")[0] == pytest.approx(sorted(theirs, key=abs))


def test_no_convergence_carries_partial_results():
    with pytest.raises(sla.ArpackNoConvergence) as caught:
        rfks.eigs(A, 8, which="LR", maxiter=1, ncv=12)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.eigenvectors.shape == (400, len(error.eigenvalues))
    assert len(error.eigenvalues) < 8 <= len(error.result.eigenvalues)


def test_doubts_become_warnings():
    a = sp.eye_array(400, k=1) + sp.eye_array(400, k=2)
    with pytest.warns(rfks.AccuracyWarning, match="ill-conditioned"):
        rfks.eigs(sla.aslinearoperator(a), 1, which="LR", tol=1e-6)


def shifted_inverse(a, m, sigma):
    lu = sla.splu(sp.csc_array(a - sigma * m))
    return sla.LinearOperator(a.shape, lu.solve, dtype=np.result_type(float, sigma))


@pytest.mark.parametrize("form", [sp.csr_array, sla.aslinearoperator])
@pytest.mark.parametrize(
    "given",
    [
        {"sigma": -100},
        {"sigma": -100, "which": "LR"},
        {"sigma": -100 + 30j},
        {"sigma": -100 + 30j, "OPpart": "i"},
    ],
)
def test_shifts_mean_what_they_do_in_scipy(form, given):
    a, m = rfks.read("gallery:fem,N=20,v=9"), rfks.read("gallery:fem,N=20,mass=1")
    own = {"OPinv": shifted_inverse(a, m, given["sigma"])} if form is sla.aslinearoperator else {}
    values, vectors = rfks.eigs(form(a), 3, form(m), **given, **own)
    assert np.sort(values.real) == pytest.approx(np.sort(sla.eigs(a, 3, m, **given)[0].real))
    assert abs(a @ vectors - m @ vectors * values).max() < 1e-9


def test_an_operator_for_the_mass_with_and_without_its_inverse():
    a, m = rfks.read("gallery:fem,N=10"), rfks.read("gallery:fem,N=10,mass=1")
    expected = rfks.eigs(a, 2, m)[0]
    for inverse in (None, shifted_inverse(m, m, 0.0)):
        assert rfks.eigs(a, 2, sla.aslinearoperator(m), Minv=inverse)[0] == pytest.approx(expected)


@pytest.mark.parametrize("given", [{"Minv": A}, {"OPinv": A}, {"OPpart": "r"}])
def test_an_argument_out_of_place_is_never_ignored(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        rfks.eigs(A, **given)


@pytest.mark.parametrize("k", [10, 30])
@pytest.mark.parametrize("name", ["mesh,N=25", "brusselator,N=18", "markov,N=40"])
def test_full_precision_for_many_values(name, k):
    a = rfks.read("gallery:" + name)
    values, vectors = rfks.eigs(a, k)
    assert np.linalg.norm(a @ vectors - vectors * values, axis=0).max() < 1e-13 * sla.norm(a, 1)


def test_k_up_to_n_and_beyond():
    small = A[:5, :5]
    assert len(rfks.eigs(small, 4)[0]) == 4
    with pytest.warns(RuntimeWarning, match="above n"):
        assert len(rfks.eigs(small, 6)[0]) == 5


@pytest.mark.parametrize(
    ("a", "given", "cause"),
    [
        (np.ones((3, 4)), {}, "square"),
        (np.full((9, 9), np.nan), {}, "NaN"),
        (A, {"k": 0}, "k must be"),
        (A, {"which": "XX"}, "which must be"),
        (A, {"v0": np.ones(3)}, "3 rows"),
    ],
)
def test_bad_input(a, given, cause):
    with pytest.raises(ValueError, match=cause):
        rfks.eigs(a, **given)
