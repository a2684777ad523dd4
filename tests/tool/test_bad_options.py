"""A slip on the command line stops the run; it never changes the problem in silence."""
import pathlib
import re
import unittest

import numpy as np

from tool_case import IS_COMPLEX, TOOL, ToolTest


class BadOptions(ToolTest):
    def test_missing(self):
        self.assert_refuses("name the matrices", K=None)
        self.assert_refuses("name a target", target=None)
        self.assert_refuses("give the regularization", phi=None)
        self.assert_refuses("-source needs a file name", "-source")
        self.assert_refuses("-output needs a file name", "-output", output=None)

    def test_phi(self):
        for phi in "0", "-1", "1e-2,-1e-4", "nan", "inf", "1e-400", "small", "1e-2;1e-4":
            with self.subTest(phi):
                self.assert_refuses("-phi: .* is not a positive number", phi=phi)
        self.assert_refuses("-phi takes at most 256", phi=",".join(["1"] * 300))
        self.assert_refuses("-phi: .* is not a positive number", phi=0, ranks=3)

    def test_words_that_petsc_would_ignore(self):
        self.assert_refuses("'1e-4' belongs to no option", "-phi", "1e-2,", "1e-4", phi=None)
        self.assert_refuses("there is no option -sourse", sourse="target.mtx")

    def test_contradictions(self):
        self.assert_refuses("-rhs is the whole right-hand side", rhs="target.mtx")
        self.assert_refuses("-block_size must be at least 1", block_size=0)
        self.assert_refuses("-block_size: it must divide .* 12", block_size=5)
        self.assert_refuses("-block_size: .* 2 columns", block_size=3, coordinates=self.write("x", np.ones((6, 2))))

    def test_help(self):
        text = self.succeed(TOOL, "-help")
        for option in "-K", "-V", "-target", "-source", "-rhs", "-phi", "-output", "-coordinates", "-block_size":
            self.assertRegex(text, rf"(?m)^ +{option}:? <")

    def test_long_help(self):
        text = self.succeed(TOOL, "-K", "absent", "--help")
        self.assertIn("schurc-solve -K FILE -V FILE -target FILE", text)
        self.assertLess(len(text.splitlines()), 25)

    def test_version(self):
        header = (pathlib.Path(__file__).resolve().parents[2] / "include/schurc.h").read_text()
        version = ".".join(re.findall(r"define SCHURC_VERSION_\w+ (\d+)", header))
        name, build = self.succeed(TOOL, "--version").splitlines()
        self.assertEqual(name, f"schurc-solve {version}")
        self.assertIn("complex scalars" if IS_COMPLEX else "real scalars", build)


if __name__ == "__main__":
    unittest.main()
