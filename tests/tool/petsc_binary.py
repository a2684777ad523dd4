"""PETSc's binary format, written from the manual pages of MatLoad() and VecLoad()."""
import numpy as np
import scipy.sparse

MAT_CLASS = 1211216
VEC_CLASS = 1211214


def pack(indices, values=(), index=">i4", scalar=">f8"):
    return np.asarray(indices).astype(index).tobytes() + np.asarray(values).astype(scalar).tobytes()


def encode(data, **types):
    """A sparse matrix, a dense matrix or a vector."""
    if scipy.sparse.issparse(data):
        A = data.tocsr().sorted_indices()
        return pack([MAT_CLASS, *A.shape, A.nnz, *np.diff(A.indptr), *A.indices], A.data, **types)
    return pack([VEC_CLASS, len(data)] if data.ndim == 1 else [MAT_CLASS, *data.shape, -1], data, **types)


def index_type(content):
    return ">i8" if content[:4] == bytes(4) else ">i4"


def decode_vectors(content, scalar):
    """The vectors of a file, as columns."""
    index = index_type(content)
    length = int(np.frombuffer(content, index, 2)[1])
    records = np.frombuffer(content, [("header", index, 2), ("values", scalar, length)])
    assert (records["header"] == [VEC_CLASS, length]).all()
    return records["values"].T
