"""Every format and spelling gives the same matrix; what is wrong or ambiguous is named."""

import bz2
import ctypes
import ctypes.util
import gzip
import io
import json
import lzma
import resource
import struct
import tarfile
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

A = np.array([[1.5, 0, -2e3], [4, 5, 0], [0, 0.25, -7]])
BANNER = "%%MatrixMarket matrix coordinate real general\n"
ENTRIES = "1 1 1.5\n2 1 4\n2 2 5\n3 2 0.25\n1 3 -2e3\n3 3 -7\n"
CLEAN = BANNER + "3 3 6\n" + ENTRIES
BOEING = """title                                                                   key
             4             1             1             2
rua                        3             3             6             0
(4I2)           (6I1)           (3D10.3)
 1 3 5 7
122313
 0.150D+01 0.400D+01 0.500D+01
 0.250D+00-0.200D+04-0.700D+01
"""


def saved(writer, *arguments, **keywords):
    buffer = io.BytesIO()
    writer(buffer, *arguments, **keywords)
    return buffer.getvalue()


def tar(**members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, text in members.items():
            info = tarfile.TarInfo(f"m/{name}.mtx")
            info.size = len(text)
            archive.addfile(info, io.BytesIO(text.encode()))
    return buffer.getvalue()


def petsc(index, scalar):
    a = sp.csr_array(A)
    integers = np.concatenate([[1211216, 3, 3, a.nnz], np.diff(a.indptr), a.indices])
    return integers.astype(index).tobytes() + a.data.astype(scalar).tobytes()


SAME = {
    "clean": CLEAN,
    "bom": "\ufeff" + CLEAN,
    "utf16": CLEAN.encode("utf-16"),
    "utf16-unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "upper": CLEAN.upper(),
    "tabs": CLEAN.replace(" ", "\t"),
    "blank-lines-and-comments": CLEAN.replace("\n", "\n\n% note\n"),
    "fortran": CLEAN.replace("-2e3", "-.2D+04"),
    "duplicates": CLEAN.replace("3 3 6", "3 3 7").replace("2 2 5", "2 2 8\n2 2 -3"),
    "unterminated": CLEAN.rstrip(),
    "array": saved(scipy.io.mmwrite, A),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "suitesparse": tar(m_b=BANNER + "3 1 0\n", m=CLEAN),
    "triplets": ENTRIES,
    "csv": "row,col,value\n" + ENTRIES.replace(" ", ","),
    "from-zero": "".join(f"{i};{j};{A[i, j]}\n" for i, j in np.argwhere(A)),
    "boeing": BOEING,
    "petsc": petsc(">i4", ">f8"),
    "petsc-wide-single": petsc(">i8", ">f4"),
    "petsc-complex": petsc(">i4", ">c16"),
    "npy": saved(np.save, np.asfortranarray(A, ">f4")),
    "mat4": saved(scipy.io.savemat, {"A": A}, format="4"),
    "mat5": saved(scipy.io.savemat, {"A": sp.csc_array(A), "b": np.ones(3)}, do_compression=True),
    "problem": saved(scipy.io.savemat, {"Problem": {"name": "x", "A": sp.csc_array(A)}}),
} | {
    form: saved(sp.save_npz, sp.coo_array(A).asformat(form))
    for form in ("csr", "csc", "coo", "bsr", "dia")
}

OCTAVE = "# Created by Octave 7.3.0\n# name: A\n# type: {}\n# rows: 3\n# columns: 3\n"
TABLE = "1.5 0 -2000\n4 5 0\n0 0.25 -7\n"
FROM_ZERO = "".join(f"{i:10}{j:10} {A[i, j]}\n" for i, j in np.argwhere(A))
COMMAS = ENTRIES.replace(" ", ";").replace(".", ",")

# As FreeFem 4.11, Octave 7.3, PETSc 3.18 and gfortran write them.
EXPORTED = {
    "freefem": "#  HashMatrix Matrix (COO) 0x5564ad984fd0\n"
    "#    n       m        nnz     half     fortran   state  \n3 3 6 0 0 0 0 \n" + FROM_ZERO,
    "freefem-morse": "# Sparse Matrix (Morse)  0x5564ad984fd0\n"
    "# first line: n m (is symmetic) nnz \n"
    "# after for each nonzero coefficient:   i j a_ij\n3 3 0  6\n" + ENTRIES,
    "octave-sparse": OCTAVE.format("sparse matrix\n# nnz: 6") + ENTRIES + "\n\n",
    "octave-dense": OCTAVE.format("matrix") + TABLE + "\n\n",
    "petsc-ascii": "Mat Object: 1 MPI process\n  type: seqaij\nrow 0: (0, 1.5)  (2, -2000.) \n"
    "row 1: (0, 4.)  (1, 5.) \nrow 2: (1, 0.25)  (2, -7.) \n",
    "petsc-matlab": "%Mat Object: 1 MPI process\n%  type: seqaij\n% Size = 3 3 \n% Nonzeros = 6 \n"
    f"zzz = zeros(6,3);\nzzz = [\n{ENTRIES}];\n Mat_0 = spconvert(zzz);\n",
    "mat4-sparse": saved(scipy.io.savemat, {"A": sp.csc_array(A)}, format="4"),
    "boeing-group": BOEING.replace("(3D10.3)", "(1(3D10.3))"),
    "boeing-spacing": BOEING.replace("(4I2)    ", "(4(1X,I1))"),
    "table-savetxt": saved(np.savetxt, A),
    "table-dense": TABLE.replace(" ", ","),
    "table-data-frame": ",0,1,2\n0,1.5,0,-2000\n1,4,5,0\n2,0,0.25,-7\n",
    "table-reordered": "id,value,col,row\n"
    + "".join(f"e{i}{j},{A[i, j]},{j + 1},{i + 1}\n" for i, j in np.argwhere(A)),
    "table-decimal-commas": COMMAS,
    "table-title": "Jacobian at Re = 80;;\nrow;col;value\n" + COMMAS,
}


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.mtx", text)
    return buffer.getvalue()


LARGER = sp.random_array((30, 30), density=0.3, format="csc", rng=0)
MARKET = saved(scipy.io.mmwrite, LARGER)
PACKED = {
    "gzip": gzip.compress(MARKET, mtime=0),
    "bzip2": bz2.compress(MARKET),
    "xz": lzma.compress(MARKET),
    "zip": zipped(MARKET),
    "tar-gzip": tar(m=MARKET.decode()),
    "npz": saved(sp.save_npz, LARGER),
    "mat5": saved(scipy.io.savemat, {"A": LARGER}, do_compression=True),
}

REFUSED = {
    "empty": ("", "empty"),
    "prose": ("Dear reader,\n", "format is unknown"),
    "truncated": (CLEAN[:-7], "5 of 6 entries"),
    "truncated-gzip": (gzip.compress(CLEAN.encode())[:-20], "truncated"),
    "truncated-petsc": (petsc(">i4", ">f8")[:-3], "truncated"),
    "truncated-boeing": (BOEING[:-20], "truncated"),
    "truncated-mat": (SAME["mat5"][:170], "matrix"),
    "too-many": (CLEAN + "1 2 3\n", "matrix:9: more entries"),
    "not-square": (BANNER + "2 3 0\n", "matrix:2: the matrix is not square"),
    "index": (CLEAN.replace("3 2 0.25", "4 2 0.25"), "matrix:6: index out of range"),
    "index-zero": (CLEAN.replace("3 2 0.25", "0 2 0.25"), "matrix:6: the row index 0"),
    "nan": (CLEAN.replace("0.25", "nan"), "matrix:6: the value is NaN or Inf"),
    "overflow": (CLEAN.replace("0.25", "1e999"), "NaN or Inf"),
    "decimal-comma": (CLEAN.replace("0.25", "0,25"), "decimal point"),
    "extra-column": (CLEAN.replace("0.25", "0.25 1"), "more than the banner allows"),
    "both-triangles": (CLEAN.replace("general", "symmetric"), "ambiguous"),
    "empty-cell": ("row,col,value\n1,1,\n", "matrix:2: 2 fields"),
    "empty-corner": (",2,0,3\n0,-7,3,1\n4,0,5,2\n1,1,0,2\n", "matrix:1: "),
    "accountants-minus": (ENTRIES.replace("-7", "(7)"), "matrix:6: the value is not a number"),
    "size-or-entry": ("3 3 6\n" + ENTRIES, "size line"),
    "dense-or-triplets": ("1 2 3\n4 5 6\n7 8 9\n", "--read-as dense or --read-as triplets"),
    "two-in-petsc": (2 * petsc(">i4", ">f8"), "--variable"),
    "petsc-complex64": (
        petsc(">i4", ">c8").replace(bytes(4) + b"\xc4", b"\x3f\xc0\0\0\xc4"),
        "--read-as",
    ),
    "several": (saved(scipy.io.savemat, {"K": A, "M": A}), "--variable: K (3 x 3) M (3 x 3)"),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "matrix"  # no extension: the content must tell
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def expect_matrix(command, path, a, *options):
    """All the eigenpairs together pin down every entry."""
    vectors = path.with_name("x.npy")
    report = command.solve(path, "-k", len(a), "--vectors", vectors, *options)
    x = np.load(vectors)
    assert x * report["values"] @ np.linalg.inv(x) == pytest.approx(a, abs=1e-9)


@pytest.mark.parametrize("name", SAME | EXPORTED)
def test_the_same_matrix(command, file, name):
    expect_matrix(command, file((SAME | EXPORTED)[name]), A)


@pytest.mark.parametrize("name", PACKED)
def test_a_flipped_bit_never_changes_the_matrix(command, file, name):
    intact, rng, refused = (
        command.solve(file(PACKED[name]), "-k", 30)["values"],
        np.random.default_rng(1),
        0,
    )
    for bit in rng.choice(8 * len(PACKED[name]), 25, replace=False):
        damaged = bytearray(PACKED[name])
        damaged[bit // 8] ^= 1 << bit % 8
        done = command("solve", file(bytes(damaged)), "-k", 30, "--json", status=None)
        assert done.returncode in (0, 2)
        refused += done.returncode == 2
        if done.returncode == 0:
            pairs = json.loads(done.stdout)["eigenvalues"]
            assert [complex(e["re"], e["im"]) for e in pairs] == intact
    assert refused > 12


def test_a_flipped_bit_in_the_data_of_matlab_73_is_refused(command, file):
    path, a = file(""), np.asfortranarray(LARGER.toarray())
    matio, version_73, double = ctypes.CDLL(ctypes.util.find_library("matio")), 0x200, (6, 9)
    matio.Mat_CreateVer.restype = matio.Mat_VarCreate.restype = ctypes.c_void_p
    out = ctypes.c_void_p(matio.Mat_CreateVer(bytes(path), None, version_73))
    variable = matio.Mat_VarCreate(b"A", *double, 2, a.ctypes.shape, a.ctypes, 0)
    assert matio.Mat_VarWrite(out, ctypes.c_void_p(variable), True) == matio.Mat_Close(out) == 0
    intact = path.read_bytes()
    assert command.solve(path)["nnz"] == LARGER.nnz
    for bit in np.random.default_rng(1).choice(8 * 2000, 12):  # the data comes last
        damaged = bytearray(intact)
        damaged[-1 - bit // 8] ^= 1 << bit % 8
        assert "damaged" in command.refuses("solve", file(bytes(damaged)))


def test_a_doubt_is_settled_by_an_option(command, file):
    table = np.array([[1, 2, 3], [4, 5, 6], [7, 8, 10]])
    expect_matrix(command, file(saved(np.savetxt, table, "%d")), table, "--read-as", "dense")
    expect_matrix(command, file(petsc(">i4", ">c8")), A, "--read-as", "complex64")


def test_a_and_then_b_in_one_petsc_file(command, file):
    path = file(petsc(">i4", ">f8") * 2)
    expect_matrix(command, path, A, "--variable", 2)
    expect_matrix(command, path, np.eye(3), "--variable", 1, "--mass-variable", 2)


def test_a_whole_system_in_one_matlab_file(command, file):
    mass = np.diag([1.0, 2, 4])
    thin = {"B": np.ones((3, 2)), "C": np.ones((1, 3))}
    path = file(saved(scipy.io.savemat, {"Problem": {"A": A, "aux": {"E": mass} | thin}}))
    assert "--mass-variable Problem.aux.E" in command("solve", path).stderr
    expect_matrix(command, path, np.linalg.solve(mass, A), "--mass-variable", "Problem.aux.E")
    message = command.refuses("solve", file(saved(scipy.io.savemat, {"K": A, "E": mass} | thin)))
    assert "K (3 x 3) E (3 x 3)" in message and "B (" not in message


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("symmetry", ["symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market_symmetries(command, file, symmetry, dense):
    z = A + 1j * A[::-1]
    a = z + {"symmetric": z.T, "skew-symmetric": -z.T, "hermitian": z.conj().T}[symmetry]
    content = saved(scipy.io.mmwrite, a if dense else sp.coo_array(a), symmetry=symmetry)
    expect_matrix(command, file(content), a)


def test_a_variable_is_chosen_by_name(command, file):
    path = file(saved(scipy.io.savemat, {"K": A.T, "M": A}))
    expect_matrix(command, path, A, "--variable", "M")
    assert "no matrix is named 'Q'" in command.refuses("solve", path, "--variable", "Q")


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(command, file, name):
    content, cause = REFUSED[name]
    assert cause in command.refuses("solve", file(content))


def zip_bomb():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("shape.npy", saved(np.save, np.zeros(2**24)))
    return buffer.getvalue()


ABSURD = {
    "rows": lambda: BANNER + "2000000000 2000000000 1\n1 1 1\n",
    "entries": lambda: BANNER + "3 3 900000000000000\n",
    "array": lambda: BANNER.replace("coordinate", "array") + "1000000 1000000\n",
    "triplet": lambda: "1 1 1\n2000000000 2000000000 1\n",
    "boeing": lambda: BOEING.replace("3             6", "3   99999999999"),
    "petsc": lambda: struct.pack(">4i", 1211216, *3 * [2**31 - 100]),
    "npy": lambda: saved(np.save, A).replace(b"(3, 3), }      ", b"(99999, 99999)}"),
    "gzip-bomb": lambda: gzip.compress(BANNER.encode() + (b"%" + b" " * 999 + b"\n") * 100000),
    "zip-bomb": zip_bomb,
    "mat-bomb": lambda: saved(scipy.io.savemat, {"A": np.zeros((4000, 4000))}, do_compression=True),
}


@pytest.mark.parametrize("name", ABSURD)
def test_absurd_sizes_are_refused_under_a_memory_cap(command, build, file, name):
    def cap():
        if build.name != "sanitize":  # whose shadow memory needs terabytes of address space
            resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))

    message = command.refuses("solve", file(ABSURD[name]()), preexec_fn=cap)
    assert ("expands past the limit" if "bomb" in name else "too large") in message


def test_public_files(command, public_formats):
    path, facts = public_formats
    if "refuse" in facts:
        message = command.refuses("solve", path)
        causes = [
            c for c in ("not square", "several matrices", "elemental") if c in facts["refuse"]
        ]
        assert path.name in message and all(cause in message for cause in causes)
        return
    report = command.solve(path)
    assert report["n"] == facts["n"]
    slack = 1e-13 * facts["norm1"]
    assert report["values"][0].real == pytest.approx(
        facts["largest_real_part"], rel=1e-7, abs=slack
    )


def test_more_public_files(command, public_more_formats):
    path, facts = public_more_formats
    if path.suffix == ".rua" and "*" in path.read_text():  # Fortran's mark of a lost value
        assert "asterisks" in command.refuses("solve", path)
    elif "refuse" in facts:
        cause = "--variable" if "--variable" in facts["refuse"] else "damaged"
        assert cause in command.refuses("solve", path)
    elif "or_refuse" in facts:
        assert "--read-as" in command.refuses("solve", path)
        scalars = "complex64" if "complex" in path.name else "float128"
        value = command.solve(path, "--read-as", scalars)["values"][0]
        assert value.real == pytest.approx(facts["largest_real_part"], rel=1e-6)
    else:
        test_public_files(command, public_more_formats)


@pytest.mark.parametrize("value", ["#DIV/0!", "#N/A", '"#VALUE!"', "#WERT!", "#####"])
@pytest.mark.parametrize("rows", ["2,1,1\n{},2,1\n3,2,2\n", "2,1,1\n3,{},2\n3,2,2\n"])
def test_a_spreadsheets_error_value_is_no_comment(command, tmp_path, rows, value):
    (tmp_path / "a.csv").write_text("value,row,column\n" + rows.format(value))
    message = command.refuses("solve", tmp_path / "a.csv")
    assert value.strip('"') in message and ("line 3" in message or ":3" in message)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_unicode_minus(command, tmp_path, encoding):
    text = "\u22122,0\n0,\u22125e\u22121 #### a comment\n"
    (tmp_path / "a.csv").write_text(text, encoding=encoding)
    assert command.solve(tmp_path / "a.csv", "-k", 2)["values"] == [-0.5, -2]


@pytest.mark.parametrize("n", [2, 3, 4, 6])
@pytest.mark.parametrize("first", [0, 1])
def test_a_header_that_numbers_the_columns_is_no_row(command, tmp_path, n, first):
    """pandas writes that for a frame without its index."""
    a = np.triu(np.arange(1.0, n * n + 1).reshape(n, n))
    header = ",".join(str(first + j) for j in range(n))
    np.savetxt(tmp_path / "a.csv", a, "%.1f", ",", header=header, comments="")
    report = command.solve(tmp_path / "a.csv")
    assert report["n"] == n and report["values"] == [pytest.approx(n * n)]


def test_a_variable_is_given_once_or_once_for_each_matrix(command, tmp_path):
    path = tmp_path / "model.mat"
    scipy.io.savemat(path, {"K": np.diag([4.0, 9]), "D": np.eye(2), "M": 2 * np.eye(2)})
    names = ["--variable", "K", "--variable", "D", "--variable", "M"]
    report = command.solve(path, path, path, "--polynomial", *names, "--sigma", "1.4i")
    assert report["values"][0] == pytest.approx(np.roots([2, 1, 4])[0])
    assert "given 3 times for 1 matrix" in command.refuses("solve", path, *names)


def test_a_colon_names_one_matrix_of_a_file(command, tmp_path):
    matrices = {"K": np.diag([4.0, 9]), "D": np.diag([-0.2, 0.6]), "M": np.eye(2)}
    scipy.io.savemat(file := tmp_path / "r.mat", matrices)
    report = command.solve(*(f"{file}:{name}" for name in "KDM"), "--polynomial")
    assert report["eigenvalues"][0]["damping_ratio"] == pytest.approx(-0.05)
    assert command.solve(f"{file}:K", "--mass", f"{file}:D")["values"] == pytest.approx([15])
    assert command.solve(f"{file}:K", "--mass-variable", "D")["values"] == pytest.approx([15])
    assert "no matrix is named 'X'" in command.refuses("solve", f"{file}:X")
    assert "named twice" in command.refuses("solve", f"{file}:K", "--variable", "M")
    assert "would overwrite" in command.refuses("solve", f"{file}:K", "--vectors", file)
    (tmp_path / "r.mat:K").write_text("7")
    assert command.solve(f"{file}:K")["values"] == [7]
    assert "no variables" in command.refuses("solve", f"{file}:K:A")


@pytest.mark.parametrize("n", [3, 4, 6])
def test_a_bad_cell_of_a_dense_table_is_named_by_its_place(command, n):
    rows = [["0.5"] * n for _ in range(n)]
    rows[2][0] = "n/a"
    message = command.refuses("solve", "-", input="\n".join(map(",".join, rows)))
    assert "row 3, column 1" in message and "index" not in message
