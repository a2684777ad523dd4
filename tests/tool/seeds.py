"""Small sound files, one for each path through the reader. As a program, writes them into the folder named."""
import pathlib
import sys

import numpy as np
import scipy.sparse

from petsc_binary import encode

SYMMETRIC = "%%MatrixMarket matrix coordinate real symmetric\n% K\n2 2 3\n1 1 2.5\n2 1 -1D0\n2 2 2e1\n"
DENSE = np.array([[2.0, -1.0], [0.0, 3.0]])
SEEDS = {
    "symmetric.mtx": SYMMETRIC.encode(),
    "utf16.mtx": SYMMETRIC.replace("\n", "\r\n").encode("utf-16"),
    "complex.mtx": b"\xef\xbb\xbf%%MatrixMarket matrix coordinate complex general\r3 1 2\r1 1 1 2\r3 1 0 -1\r",
    "array.mtx": b"%%MatrixMarket matrix array integer general\n2 2\n1\n0\n3\n4\n",
    "triangle.mtx": b"%%MatrixMarket matrix array real symmetric\n2 2\n1.5\n2\n3\n",
    "column.txt": b"# y\ntarget\n1.5\n-2e1\n",
    "row.csv": b'1, "2",0,\r\n',
    "sparse.petsc": encode(scipy.sparse.csr_matrix(DENSE)),
    "sparse64.petsc": encode(scipy.sparse.csr_matrix(DENSE), index=">i8", scalar=">c16"),
    "dense.petsc": encode(DENSE, index=">i8"),
    "vector.petsc": encode(DENSE[0]),
}


def write_seeds(folder):
    for name, content in SEEDS.items():
        (folder / name).write_bytes(content)


if __name__ == "__main__":
    write_seeds(pathlib.Path(sys.argv[1]))
