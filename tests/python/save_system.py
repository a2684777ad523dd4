"""save_system.py EXAMPLE [options]: runs an example, then saves each rank's rows of its matrix and vectors."""
import runpy
import sys

import numpy as np


def local_values(vector):
    parts = vector.getNestSubVecs() if vector.getType() == "nest" else [vector]
    return np.concatenate([part.array for part in parts])


if __name__ == "__main__":
    ksp = runpy.run_path(sys.argv.pop(1))["main"]()
    A = ksp.getOperators()[0]
    starts, columns, values = A.convert("aij", type(A)()).getValuesCSR()
    np.savez(f"rank{ksp.comm.rank}", starts=starts, columns=columns, values=values, pc_type=ksp.getPC().getType(),
             b=local_values(ksp.getRhs()), x=local_values(ksp.getSolution()))
