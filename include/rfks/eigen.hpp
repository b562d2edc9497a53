// rfks for Eigen's sparse matrices, over rfks.h. It needs C++11.
//
//     rfks::Result r = rfks::solve(A, 4);                     // A x = lambda x
//     rfks::Result r = rfks::solve(A, B, 4, {{"tol", 1e-10}}); // A x = lambda B x
//
// The options are those of the command line. Bad input throws std::invalid_argument, and any other
// failure rfks::Error.
#ifndef RFKS_EIGEN_HPP
#define RFKS_EIGEN_HPP

#include <Eigen/SparseCore>
#include <complex>
#include <memory>
#include <sstream>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "rfks.h"

namespace rfks {

struct Error : std::runtime_error {
    rfks_status status;

    Error(rfks_status code, const char *message) : std::runtime_error(message), status(code) {}
};

struct Option {
    std::string name, value;

    Option(std::string key, std::string text) : name(std::move(key)), value(std::move(text)) {}
    Option(std::string key, const char *text) : Option(std::move(key), std::string(text)) {}
    Option(std::string key, bool on) : Option(std::move(key), on ? "on" : "off") {}
    Option(std::string key, std::complex<double> z)
        : Option(std::move(key), text_of(z.real()) + (std::signbit(z.imag()) ? "" : "+") +
                                     text_of(z.imag()) + "i") {}
    template <class Number,
              class = typename std::enable_if<std::is_arithmetic<Number>::value>::type>
    Option(std::string key, Number x) : Option(std::move(key), text_of(x)) {}

  private:
    template <class Number> static std::string text_of(Number x) {
        std::ostringstream text;
        text.imbue(std::locale::classic());
        text.precision(17);
        text << x;
        return text.str();
    }
};

using Options = std::vector<Option>;

// In the order asked for. A conjugate pair is never split, so there may be k + 1.
struct Result {
    Eigen::VectorXcd eigenvalues;
    Eigen::MatrixXcd eigenvectors;
    Eigen::VectorXd residuals, errors;
    // With the option "condition"; otherwise empty, and NaN.
    Eigen::MatrixXcd left_eigenvectors;
    Eigen::VectorXd conditions;
    std::string status, evidence, verdict; // as in the command's JSON
    std::vector<std::string> warnings;

    // Whether the solve has converged, and with no warning.
    bool trusted() const { return status == "converged" && warnings.empty(); }
};

namespace detail {

template <class T> using Handle = std::unique_ptr<T, void (*)(T *)>;

inline void check(rfks_status status, const rfks_error &error) {
    if (status == RFKS_ERROR_INPUT)
        throw std::invalid_argument(error.message);
    if (status != RFKS_OK)
        throw Error(status, error.message);
}

template <class Derived> Handle<rfks_matrix> matrix_of(const Eigen::SparseMatrixBase<Derived> &a) {
    constexpr bool is_complex = Eigen::NumTraits<typename Derived::Scalar>::IsComplex;
    using Scalar = typename std::conditional<is_complex, std::complex<double>, double>::type;
    if (a.rows() != a.cols())
        throw std::invalid_argument("the matrix is " + std::to_string(a.rows()) + " x " +
                                    std::to_string(a.cols()) + ", and not square");
    Eigen::SparseMatrix<Scalar, Eigen::RowMajor, int64_t> rows = a.template cast<Scalar>();
    rows.makeCompressed();
    rfks_matrix *matrix = nullptr;
    rfks_error error = {};
    check(rfks_matrix_from_csr(rows.rows(), rows.outerIndexPtr(), rows.innerIndexPtr(),
                               rows.valuePtr(), RFKS_INT64, is_complex ? RFKS_COMPLEX : RFKS_REAL,
                               RFKS_HOST, nullptr, &matrix, &error),
          error);
    return {matrix, rfks_matrix_destroy};
}

inline Eigen::MatrixXcd vectors_of(const rfks_result *found, rfks_side side) {
    Eigen::MatrixXcd vectors(static_cast<Eigen::Index>(rfks_result_number(found, "rows")),
                             rfks_result_count(found));
    rfks_error error = {};
    if (vectors.size() > 0)
        check(rfks_result_vectors(found, side, RFKS_HOST, vectors.data(), &error), error);
    return vectors;
}

inline Result result_of(const rfks_result *found) {
    const Eigen::Index count = rfks_result_count(found);
    Result r;
    r.eigenvalues.resize(count);
    r.residuals = r.errors = r.conditions = Eigen::VectorXd::Zero(count);
    for (Eigen::Index j = 0; j < count; j++) {
        const rfks_eigenvalue &e = *rfks_result_eigenvalue(found, j);
        r.eigenvalues[j] = {e.re, e.im};
        r.residuals[j] = e.residual;
        r.errors[j] = e.error;
        r.conditions[j] = e.condition;
    }
    r.eigenvectors = vectors_of(found, RFKS_RIGHT);
    if (!r.conditions.hasNaN())
        r.left_eigenvectors = vectors_of(found, RFKS_LEFT);
    r.status = rfks_result_text(found, "status");
    r.evidence = rfks_result_text(found, "evidence");
    r.verdict = rfks_result_text(found, "verdict");
    for (int64_t j = 0; rfks_result_warning(found, j); j++)
        r.warnings.emplace_back(rfks_result_warning(found, j));
    return r;
}

inline Result solve(const rfks_matrix *a, const rfks_matrix *b, Eigen::Index k, Options options) {
    rfks_options *created = nullptr;
    rfks_result *found = nullptr;
    rfks_error error = {};
    check(rfks_options_create(&created, &error), error);
    const Handle<rfks_options> settings(created, rfks_options_destroy);
    options.emplace(options.begin(), "k", k);
    for (const Option &o : options)
        check(rfks_options_set(created, o.name.c_str(), o.value.c_str(), &error), error);
    rfks_options_set_mass(created, b);
    check(rfks_solve(a, created, &found, &error), error);
    return result_of(Handle<rfks_result>(found, rfks_result_destroy).get());
}

} // namespace detail

// The k eigenvalues of A with the largest real part.
template <class A>
Result solve(const Eigen::SparseMatrixBase<A> &a, Eigen::Index k = 1, const Options &options = {}) {
    return detail::solve(detail::matrix_of(a).get(), nullptr, k, options);
}

// The same for A x = lambda B x, with any square B.
template <class A, class B>
Result solve(const Eigen::SparseMatrixBase<A> &a, const Eigen::SparseMatrixBase<B> &b,
             Eigen::Index k = 1, const Options &options = {}) {
    return detail::solve(detail::matrix_of(a).get(), detail::matrix_of(b).get(), k, options);
}

} // namespace rfks

#endif
