"""The same problem, saved in the many ways that programs and editors save it, has the same solution."""
import gzip
import io
import os
import re
import unittest

import numpy as np
import scipy.sparse as sp

from petsc_binary import encode, index_type
from tool_case import SCALAR, ToolTest, command

RESPELLINGS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "upper case": str.upper,
    "lower case": str.lower,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "tabs and padding": lambda text: text.replace(" ", "\t").replace("\n", "  \n  "),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "comments": lambda text: text.replace("\n", "\n% \u03c6 = 1 2 3 4 5 6 7 " + "=" * 2000 + "\n"),
    "Latin-1 comment": lambda text: text.replace("\n", "\n% M\xfcller\n", 1).encode("latin-1"),
    "DOS end of file": lambda text: text + "\x1a",
    "Fortran exponents": lambda text: re.sub(r"(\d)e([-+])", r"\1D\2", text),
    "indices as floats": lambda text: re.sub(r"(?m)^(\d+) (\d+) ", r"\1.000e+00 \2. ", text),
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with a mark": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
}


class FileForms(ToolTest):
    def test_respelled_text(self):
        texts = {name: (self.folder / f"{name}.mtx").read_text() for name in ("K", "V", "target")}
        for form, respell in RESPELLINGS.items():
            with self.subTest(form):
                self.assert_solves(**{name: self.write(name, respell(text)) for name, text in texts.items()})

    def test_matrix_layouts(self):
        K = self.K.tocoo()
        halves = sp.coo_matrix((np.tile(K.data / 2, 2), (np.tile(K.row, 2), np.tile(K.col, 2))))
        layouts = {"general": (K, "general"), "symmetric": (K, "symmetric"), "repeated entries": (halves, "general"),
                   "dense": (K.toarray(), "general"), "dense symmetric": (K.toarray(), "symmetric"),
                   "complex with no imaginary part": (K.astype(complex), "symmetric")}
        for layout, (matrix, symmetry) in layouts.items():
            with self.subTest(layout):
                self.assert_solves(K=self.write("A.mtx", matrix, symmetry=symmetry), ranks=2)

    def test_upper_triangle(self):
        self.write("A.mtx", sp.triu(self.K), symmetry="general")
        self.assert_solves(K=self.write("A.mtx", (self.folder / "A.mtx").read_text().replace("general", "symmetric")))

    def test_integers(self):
        self.K = sp.diags([-1, 2, -1], [-1, 0, 1], shape=(self.n, self.n), dtype=int)
        self.target = np.arange(self.n, dtype=np.uint64)
        self.assert_solves(K=self.write("A.mtx", self.K), target=self.write("t.mtx", self.target))

    def test_vector_layouts(self):
        self.target[::3] = 0
        row = self.target.reshape(1, -1)
        for layout in row, sp.coo_matrix(row), sp.coo_matrix(row.T):
            with self.subTest(type=type(layout), shape=layout.shape):
                self.assert_solves(target=self.write("t.mtx", layout))

    def test_gzipped(self):
        """V unpacks to many times its size, and the target comes in two members, as from `cat a.gz b.gz`."""
        K, V, target = ((self.folder / f"{name}.mtx").read_bytes() for name in ("K", "V", "target"))
        self.assert_solves(K=self.write("K.gz", gzip.compress(K)), ranks=2,
                           V=self.write("V.gz", gzip.compress(V.replace(b"\n", b"\n" + b"%\n" * 5000))),
                           target=self.write("t.gz", gzip.compress(target[:99]) + gzip.compress(target[99:])))

    def test_plain_vectors(self):
        def saved(array, **options):
            text = io.StringIO()
            np.savetxt(text, array, **options)
            return text.getvalue()

        self.target[::11] = 0
        column, row = self.target, self.target.reshape(1, -1)
        forms = {"column": saved(column), "row": saved(row), "gzipped": gzip.compress(saved(column).encode()),
                 "comments": saved(column, header='1, 2, "3', footer="end"),
                 "commas": saved(row, delimiter=", ").rstrip(), "semicolons": saved(row, delimiter=";"),
                 "sheet": "\ufeffRun 3,\r\n,\r\ntarget (K),\r\n" + saved(column, fmt='"%.17g",', newline="\r\n") + ",",
                 "Unicode text": saved(row, delimiter="\t").encode("utf-16")}
        for form, content in forms.items():
            with self.subTest(form):
                self.assert_solves(target=self.write("t.txt", content))

    def test_binary_of_every_petsc_build(self):
        for index, scalar in (">i4", ">f8"), (">i4", ">c16"), (">i8", ">f8"), (">i8", ">c16"):
            with self.subTest(index=index, scalar=scalar):
                data = {"K": self.K, "V": self.V.toarray(), "target": self.target}
                self.assert_solves(**{k: self.write(k, encode(v, index=index, scalar=scalar)) for k, v in data.items()})

    def test_binary_written_by_petsc(self):
        self.succeed(*command(output="probe.petsc"))
        types = {"index": index_type((self.folder / "probe.petsc").read_bytes()), "scalar": SCALAR}
        for name, data, options in (("K", self.K, []), ("V", self.V, ["-mat_type", "dense"]),
                                    ("target", self.target, ["-vectors", 1])):
            self.succeed(os.environ["PETSC_FILES"], self.write("ours", encode(data, **types)), name, *options)
        self.assert_solves(K="K", V="V", target="target", ranks=3)


if __name__ == "__main__":
    unittest.main()
