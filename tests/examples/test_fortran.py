"""The Fortran tutorial, built against PETSc alone as the manual says, solves by options."""
import os
import shlex
import unittest

import numpy as np

from launch import ProgramTest, values_of


class Fortran(ProgramTest):
    def petsc(self, *question):
        return shlex.split(self.succeed("pkg-config", *question, "petsc"))

    def test_heat_control(self):
        if not self.petsc("--variable=fcompiler"):
            self.skipTest("PETSc was built without Fortran")
        self.succeed(*self.petsc("--variable=fcompiler"), "-ffree-line-length-none", os.environ["SOURCE"], "-o", "heat",
                     *self.petsc("--cflags", "--libs"), "-Wl,-rpath," + self.petsc("--variable=libdir")[0])
        for ranks in 1, 2:
            report = self.succeed("./heat", "-n", 32, "-phi", 2e-5, "-dll_append", os.environ["PLUGIN"], "-pc_type",
                                  "schurc", "-ksp_type", "preonly", "-pc_schurc_fallback", 0, ranks=ranks)
            for key, _, value in (fact.partition("=") for fact in os.environ["EXPECTED"].split()):
                np.testing.assert_allclose(values_of(key, report), [float(value)], rtol=1e-7, err_msg=key)


if __name__ == "__main__":
    unittest.main()
