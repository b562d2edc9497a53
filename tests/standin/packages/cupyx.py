"""CuPy's sparse matrix and LinearOperator, on the stand-in."""

import cupy


class csr_matrix:
    format = "csr"

    def __init__(self, host):
        self.shape = host.shape
        self.indptr, self.indices, self.data = map(
            cupy.asarray, (host.indptr, host.indices, host.data)
        )


class dia_matrix:
    """It has neither `indptr` nor `row`."""

    format = "dia"

    def __init__(self, host):
        self.host, self.shape, self.data = host, host.shape, cupy.asarray(host.todia().data)

    def tocsr(self):
        return csr_matrix(self.host)


class LinearOperator:
    def __init__(self, host):
        self.host, self.shape, self.dtype = host, host.shape, host.dtype

    def matvec(self, x):
        return x.mapped(self.host.dot, self.dtype)
