// What test_bindings.py asks of rfks/eigen.hpp beyond the manual's example. Prints each failure.
#include <iostream>
#include <rfks/eigen.hpp>

namespace {

int failures = 0;

void expect(bool holds, const std::string &what) {
    if (!holds)
        std::cout << "failed: " << what << "\n";
    failures += !holds;
}

template <class Call> void expect_refusal(const std::string &words, Call call) {
    try {
        call();
        expect(false, words);
    } catch (const std::invalid_argument &error) {
        expect(std::string(error.what()).find(words) != std::string::npos, error.what());
    }
}

void check() {
    using Complex = std::complex<double>;
    const int n = 400;
    Eigen::SparseMatrix<double> a(n, n), wide(2, 3), small(2, 2); // left uncompressed
    for (int i = 0; i < n; i++)
        a.insert(i, i) = -1 - i;
    a.insert(0, 5) = 3;
    const Eigen::SparseMatrix<Complex, Eigen::RowMajor> turned = a.cast<Complex>() * Complex(1, 2);
    const rfks::Result r = rfks::solve(turned, 6, {{"condition", true}});
    const Eigen::VectorXcd x = r.eigenvectors.col(5), y = r.left_eigenvectors.col(0);
    expect(r.trusted() && std::abs(r.eigenvalues[5] - Complex(-6, -12)) < 1e-7, "complex values");
    expect((turned * x - r.eigenvalues[5] * x).norm() < 1e-6, "right vectors");
    expect((turned.adjoint() * y - std::conj(r.eigenvalues[0]) * y).norm() < 1e-6, "left vectors");
    const rfks::Result near = rfks::solve(a.cast<float>(), 1, {{"sigma", Complex(-7.1, -0.5)}});
    expect(std::abs(near.eigenvalues[0] + 7.0) < 1e-7, "an expression in single precision");
    expect(rfks::solve(a, 1, {{"right-of", 0}}).eigenvalues.size() == 0, "no values");
    expect_refusal("2 x 3", [&] { rfks::solve(wide); });
    expect_refusal("wrong size", [&] { rfks::solve(a, small); });
    expect_refusal("out of range", [&] { rfks::solve(a, n + 1); });
    expect_refusal("unknown option", [&] { rfks::solve(a, 1, {{"colour", "red"}}); });
    a.coeffRef(1, 1) = NAN;
    expect_refusal("NaN", [&] { rfks::solve(a); });
}

} // namespace

int main() {
    try {
        check();
    } catch (const std::exception &error) {
        std::cout << error.what() << "\n";
        return 1;
    }
    return failures;
}
