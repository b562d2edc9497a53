"""PyTorch is no dependency, so these run only where it is installed."""

import numpy as np
import pytest

import rfks

torch = pytest.importorskip("torch")


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.parametrize("device", ["cpu", *["cuda"] * torch.cuda.is_available()])
@pytest.mark.parametrize("layout", ["to_sparse_csr", "to_sparse_coo", "to_dense"])
@pytest.mark.parametrize("problem", ["paper,N=20", "ginzburg,N=10"])
def test_tensors_give_tensors(problem, layout, device):
    a = rfks.read(f"gallery:{problem}")
    tensor = getattr(torch.tensor(a.toarray(), device=device), layout)()
    result = rfks.solve(tensor, 2, condition=True)
    assert result.eigenvalues == pytest.approx(rfks.solve(a, 2).eigenvalues)
    assert result.eigenvectors.device.type == result.left_eigenvectors.device.type == device
    x = result.eigenvectors.cpu().numpy()
    assert np.linalg.norm(a @ x - x * result.eigenvalues) < 1e-5
    assert rfks.solve(tensor, 2, start=result.eigenvectors).status == "converged"


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64"])
@pytest.mark.parametrize("sigma", [None, -30 + 1j])
def test_eigs_takes_tensors(dtype, sigma):
    a = rfks.read("gallery:paper,N=12").astype(dtype)
    values, vectors = rfks.eigs(torch.tensor(a.toarray()).to_sparse_csr(), 2, sigma=sigma)
    assert values.dtype == np.result_type(dtype, "F") and vectors.shape == (144, 2)
    assert np.sort(values.real) == pytest.approx(
        np.sort(rfks.eigs(a, 2, sigma=sigma)[0].real), 1e-4
    )
