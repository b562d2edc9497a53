// Spectra is a C++ template library, so its driver cannot be C.
#include <Eigen/Sparse>
#include <Spectra/GenEigsSolver.h>
#include <Spectra/MatOp/SparseGenMatProd.h>

#include "peer.h"

int main(int argc, char **argv) try {
    peer_problem p;
    peer_open(&p, argc, argv);
    using Matrix =
        Eigen::SparseMatrix<double, Eigen::RowMajor>; // Eigen threads this order's product
    const Eigen::Map<Matrix> a(p.n, p.n, p.a.offsets[p.n], p.a.offsets, p.a.columns, p.a.values);

    peer_start_clock(&p);
    Spectra::SparseGenMatProd<double, Eigen::RowMajor> product(a);
    Spectra::GenEigsSolver<decltype(product)> solver(product, p.k, p.basis);
    solver.init();
    solver.compute(Spectra::SortRule::LargestReal, 1000000, p.tolerance);
    const Eigen::VectorXcd values = solver.eigenvalues();
    const Eigen::MatrixXcd vectors = solver.eigenvectors();
    peer_stop_clock(&p);

    p.products = solver.num_operations();
    for (Eigen::Index j = 0; j < values.size(); j++) {
        const Eigen::VectorXd re = vectors.col(j).real(), im = vectors.col(j).imag();
        peer_report(&p, values[j].real(), values[j].imag(), re.data(), im.data());
    }
    peer_finish(&p, peer_peak_bytes());
    return 0;
} catch (const std::exception &error) {
    peer_require(false, error.what());
}
