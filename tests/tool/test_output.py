"""The output appears whole or not at all."""
import os
import resource
import unittest

import numpy as np
import scipy.io

from launch import launch
from petsc_binary import decode_vectors
from tool_case import SCALAR, ToolTest, command, poisson


class Output(ToolTest):
    def test_binary_is_what_petsc_reads_and_writes(self):
        self.succeed(*command(output="out.petsc", phi="1e-2,1e-4"), ranks=3)
        content = (self.folder / "out.petsc").read_bytes()
        self.assert_columns(decode_vectors(content, SCALAR), np.hstack([self.expected(1e-2), self.expected(1e-4)]))
        self.succeed(os.environ["PETSC_FILES"], "out.petsc", "copy.petsc", "-vectors", 6)
        self.assertEqual((self.folder / "copy.petsc").read_bytes(), content)

    def test_no_file_unless_asked(self):
        before = self.snapshot()
        self.assertIn("objective: ", self.succeed(*command(output=None)))
        self.assertEqual(self.snapshot(), before)

    def test_replacing_keeps_link_and_permissions(self):
        earlier = self.folder / self.write("earlier.mtx", "an earlier result")
        earlier.chmod(0o640)
        (self.folder / "link.mtx").symlink_to(earlier)
        self.succeed(*command(output="link.mtx"))
        self.assertTrue((self.folder / "link.mtx").is_symlink())
        self.assertEqual(earlier.stat().st_mode & 0o777, 0o640)
        self.assert_columns(scipy.io.mmread(earlier), self.expected())

    def test_earlier_output_survives_a_bad_file(self):
        self.assert_solves()
        self.assert_refuses("bad:1: ", K=self.write("bad", "nonsense"))

    def test_earlier_output_survives_a_failed_solve(self):
        self.use_problem(*poisson(24))
        self.assert_solves()
        for ranks in 1, 3:
            self.assert_refuses("the solve for phi = 0.01 failed", phi=1e-2, ranks=ranks, pc_schurc_solver="amg",
                                schurc_ksp_max_it=1)

    def test_earlier_output_survives_a_failure_at_a_later_phi(self):
        # With K = V = I and only a source, plain GMRES takes two iterations if phi = 1, and three otherwise.
        self.use_problem(np.eye(self.n), np.eye(self.n))
        options = {"source": "target.mtx", "target": self.write("zero.mtx", np.zeros(self.n)), "pc_type": "none",
                   "ksp_max_it": 2}
        self.succeed(*command(phi=1, **options))
        self.assert_refuses("the solve for phi = 2.5 failed", phi="1,2.5", **options)

    def test_earlier_output_survives_a_write_that_fails(self):
        def limit_file_size():
            resource.setrlimit(resource.RLIMIT_FSIZE, (2**16, 2**16))

        self.use_problem(*poisson(48))
        self.write("out.mtx", "an earlier result")
        before = self.snapshot()
        result = launch(*command(), cwd=self.folder, preexec_fn=limit_file_size)
        self.assertEqual(result.returncode, 1, result.stderr)
        self.assertIn("out.mtx: cannot write the file", result.stderr)
        self.assertEqual(self.snapshot(), before)

    def test_bad_destination(self):
        os.mkfifo(self.folder / "pipe")
        self.assert_refuses("absent/out.mtx: cannot write", output="absent/out.mtx", ranks=3)
        self.assert_refuses("pipe: .*name a regular file", output="pipe")
        self.assert_refuses("./K.mtx: this is one of the inputs", output="./K.mtx")


if __name__ == "__main__":
    unittest.main()
