"""A bad file is refused with its name, its line if it has lines, and the cause."""
import gzip
import io
import lzma
import tarfile
import unittest

import numpy as np
import scipy.io
import scipy.sparse as sp

from petsc_binary import MAT_CLASS, VEC_CLASS, encode, pack
from tool_case import ToolTest

GENERAL = "%%MatrixMarket matrix coordinate real general\n"
SYMMETRIC = GENERAL.replace("general", "symmetric")
ARRAY = GENERAL.replace("coordinate", "array")

# content, line, cause
BAD_TEXT = [
    ("1 1 2.0\n2 2 2.0\n", 2, "neither PETSc binary nor Matrix Market"),
    ("\n\n# name: K\n", 3, "neither PETSc binary nor Matrix Market"),
    ("%%MatrixMarket matrix coordinate real\n", 1, "five words"),
    (GENERAL.replace("matrix", "graph"), 1, "five words"),
    (GENERAL.replace("coordinate", "sparse"), 1, "format 'sparse' is unknown"),
    (GENERAL.replace("real", "float"), 1, "field 'float' is unknown"),
    (GENERAL.replace("real", "pattern"), 1, "holds no values"),
    (GENERAL.replace("general", "skew-symmetric"), 1, "'skew-symmetric' is not supported"),
    (GENERAL + "% only a comment\n", 2, "ends before its line of sizes"),
    (GENERAL + "2 2\n", 2, "'rows columns entries'"),
    (ARRAY + "2 1 2\n", 2, "'rows columns'"),
    (GENERAL + "2 -2 1\n1 1 1\n", 2, "'-2' cannot be a size"),
    (GENERAL + "2 2 99999999999999999999999\n", 2, "cannot be a size"),
    (GENERAL + "0 0 0\n", 2, "matrix is empty"),
    (SYMMETRIC + "2 3 1\n1 1 1\n", 2, "cannot be 2 x 3"),
    (GENERAL + "2 2 3\n1 1 1\n2 2 1\n", 2, "declares 3 entries.* holds 2"),
    (GENERAL + "2 2 4000000000000000\n1 1 1\n", 2, "declares 4000000000000000 entries.* holds 1"),
    (ARRAY + "50000000 50000000\n1\n", 2, "declares 2500000000000000 entries.* holds 1"),
    (ARRAY + "4000000000000 4000000000000\n1\n", 2, "more than the file holds"),
    (GENERAL + "2 2 1\n1 1 1\n\n2 2 1\n", 5, "goes on after the 1 entries"),
    (GENERAL + "2 2 2\n1 1 1\n2 2\n", 4, "'row column value'"),
    (GENERAL + "2 2 1\n1 1 1 0 0 0 0 0\n", 3, "'row column value'"),
    (ARRAY + "2 1\n1 2\n3\n", 3, "'value'"),
    (GENERAL + "2 2 1\n0 1 1\n", 3, "row 0 .*count from 1"),
    (GENERAL + "2 2 1\n1 3 1\n", 3, "column 3 is outside 1 to 2"),
    (GENERAL + "2 2 1\n1.5 1 1\n", 3, "'1.5' cannot be a size or an index"),
    (GENERAL + "2 2 1\n1 1 1,5\n", 3, "'1,5' has a comma"),
    (GENERAL + "2 2 1\n1 1 1.5e\n", 3, "'1.5e' is not a number"),
    (GENERAL + "2 2 1\n1 1 1.5D\n", 3, "'1.5D' is not a number"),
    (GENERAL + "2 2 1\n1 1 \u22121\n", 3, "is not a number"),
    (GENERAL + "2 2 1\n1 1 1\x005\n", 3, "is not a number"),
    (GENERAL + "2 2 1\n1 1 1" + "0" * 200 + "\n", 3, "longer than 127"),
    (GENERAL + "2 2 1\n1 1 NaN\n", 3, "'NaN' is not finite"),
    ((GENERAL + "%\n2 2 1\n1 1 1e999\n").replace("\n", "\r\n"), 4, "'1e999' is not finite"),
    (SYMMETRIC + "2 2 3\n2 1 1\n1 1 1\n1 2 1\n", 5, "line 3 lie in opposite triangles"),
    ("1,5\n2,5\n", 2, "one column or one row.*decimals with a point"),
    ("1\n2\n3 4\n", 3, "one column or one row"),
    ("1,5;2,5\n", 1, "parted in two ways.*decimals with a point"),
    ("1,5\t2,5\n", 1, "parted in two ways"),
    ('"1,5"\n', 1, "'1,5' has a comma"),
    ("1,,2\n", 1, "a value is missing"),
    ("target\n1\nnone\n", 3, "'none' is not a number"),
    ("nan\n1\n", 1, "'nan' is not finite"),
    ("1\r\n#DIV/0!\r\n", 2, "'#DIV/0!' is not a number"),
    ("50 %\n", 1, "'%' is not a number"),
]

IDENTITY = encode(sp.eye(2))
BAD_BINARY = [
    (b"", "empty"),
    (b" \n\n", "empty"),
    (gzip.compress(gzip.compress(IDENTITY)), "twice.*gunzip"),
    (gzip.compress(IDENTITY)[:-1], "cannot be unpacked.*unexpected end"),
    (gzip.compress(IDENTITY)[:-8] + bytes(8), "cannot be unpacked.*incorrect data check"),
    (gzip.compress(b""), "empty"),
    (gzip.compress(tarfile.TarInfo("K/K.mtx").tobuf()), "tar archive"),
    (lzma.compress(IDENTITY), "unxz"),
    (IDENTITY[:10], "header is cut short"),
    (IDENTITY[:20], "declares 2 rows, but the file holds 1"),
    (IDENTITY[:28], "declares 2 column indices, but the file holds 1"),
    (IDENTITY[:-1], "declares 2 double-precision values, but the file holds 1"),
    (IDENTITY + b"\0", "fits neither real nor complex"),
    (encode(sp.eye(2), scalar=">c16")[:-4], "fits neither real nor complex"),
    (IDENTITY + encode(np.ones(1)), "several objects"),
    (pack([MAT_CLASS, 2**31 - 1, 2**31 - 1, 2**31 - 1]), "declares 2147483647 rows, but the file holds 0"),
    (pack([VEC_CLASS, 2**62], [1], index=">i8"), "values, but the file holds 1"),
    (pack([MAT_CLASS, 2**62, 2**62, -1], index=">i8"), "more than the file holds"),
    (pack([MAT_CLASS, -2, 2, 0]), "declares -2 x 2"),
    (pack([MAT_CLASS, 2, 2, 2, 3, -1, 0, 1], [1, 1]), "row 0 has length 3"),
    (pack([MAT_CLASS, 2, 2, 2, 1, 0, 0, 1], [1, 1]), "1 fewer nonzeros"),
    (pack([MAT_CLASS, 2, 2, 2, 1, 1, 0, 2], [1, 1]), "row 1 has column 2"),
    (pack([MAT_CLASS, 2, 2, 2, 1, 1, -1, 1], [1, 1]), "row 0 has column -1"),
    (encode(np.array([1, np.inf])), "row 1, column 0 is not finite"),
]


class BadFiles(ToolTest):
    def test_text(self):
        for content, line, cause in BAD_TEXT:
            with self.subTest(content):
                self.assert_refuses(f"bad:{line}: .*{cause}", K=self.write("bad", content))

    def test_binary(self):
        for content, cause in BAD_BINARY:
            with self.subTest(content):
                self.assert_refuses(f"bad: .*{cause}", K=self.write("bad", content))

    def test_other_formats(self):
        savers = {"MAT-file": lambda file: scipy.io.savemat(file, {"K": self.K}),
                  "npz": lambda file: sp.save_npz(file, self.K), "NumPy": lambda file: np.save(file, self.target)}
        for cause, save in savers.items():
            content = io.BytesIO()
            save(content)
            self.assert_refuses(f"bad: .*{cause}", K=self.write("bad", content.getvalue()))

    def test_not_a_file(self):
        self.assert_refuses("absent.mtx: cannot open", V="absent.mtx")
        self.assert_refuses(r"\.: this is a directory", target=".")

    def test_files_that_do_not_fit_together(self):
        huge = GENERAL + "2000000000 2000000000 1\n1 1 1\n"
        cases = [("V", self.V[:, 1:], "must be square"), ("V", huge, "2000000000 rows but 1 nonzeros"),
                 ("K", huge, "must be 12 x 12"), ("coordinates", np.full((6, 2), 1j), "must be real"),
                 ("target", self.target[1:], "11 x 1; .* 12"), ("source", np.ones((6, 2)), "6 x 2; .* 12"),
                 ("coordinates", np.ones((3, 4)), "2 or 3 columns"), ("K", "1 1 2.0\n", "1 x 3; .* 12 x 12"),
                 ("target", "1\n" * 11, "11 x 1; .* 12")]
        for option, content, cause in cases:
            with self.subTest(option=option, cause=cause):
                self.assert_refuses(f"bad: .*{cause}", **{option: self.write("bad", content)})
        self.assert_refuses("target.mtx: .*36 x 1 or 12 x 3", target=None, rhs="target.mtx")

    def test_matrices_of_the_wrong_kind(self):
        lopsided = self.V + sp.coo_matrix(([1.0], ([0], [5])), self.V.shape)
        cases = [("K", sp.tril(self.K), "triangular"), ("V", sp.triu(self.V), "triangular"),
                 ("V", sp.diags([1.0, 1, -2] + [1] * 9), "-2.? on its diagonal in row 3"),
                 ("V", lopsided, "not symmetric")]
        for option, content, cause in cases:
            with self.subTest(option=option, cause=cause):
                self.assert_refuses(f"bad: .*{cause}", ranks=2, **{option: self.write("bad", content)})

    def test_indefinite_mass_with_a_positive_diagonal(self):
        self.use_problem(np.eye(2), np.array([[1.0, 3.0], [3.0, 1.0]]))
        self.assert_refuses(".*positive definite", target=self.write("t.mtx", np.array([1.0, -1.0])))

    def test_all_ranks_stop(self):
        self.assert_refuses("bad:3: .*not finite", ranks=3, target=self.write("bad", ARRAY + "1 1\ninf\n"))
        self.assert_refuses("bad: .*cut short", ranks=3, V=self.write("bad", encode(self.V)[:-9]))


if __name__ == "__main__":
    unittest.main()
