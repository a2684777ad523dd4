"""The tests' own drivers fail when they should."""
import os
import pathlib
import sys
import unittest

from launch import ProgramTest, launch

EXPECT = pathlib.Path(__file__).with_name("expect.py")
THERMAL = os.environ["THERMAL"]


class Checks(ProgramTest):
    def assert_missed(self, complaint, *arguments):
        result = launch(sys.executable, EXPECT, *arguments, cwd=self.folder)
        self.assertNotEqual(result.returncode, 0, arguments)
        self.assertIn(complaint, result.stderr)

    def test_values(self):
        self.succeed(sys.executable, EXPECT, "a=2", "a<=2", "a>=2", "--", "echo", "a: 2")
        for check, value in ("a=2", 2.1), ("a<=2", 3), ("a>=2", 1), ("a<=2", "nan"), ("a>=2", "inf"), ("a<=2", "-inf"):
            self.assert_missed(f"missed: {check}", check, "--", "echo", f"a: {value}")

    def test_no_checks(self):
        self.assert_missed("nothing to check", "--", "true")

    def test_old_file(self):
        (self.folder / "old.vtk").write_text("from an earlier run")
        self.assert_missed("was not written", "a=2", "--writes", "old.vtk", "--", "echo", "a: 2")

    def test_refusal_for_another_reason(self):
        self.assert_missed("message lacks", "--refuses=phi", "--", THERMAL, "-n", 1, "-phi", 1)
        self.assert_missed("expected a PETSc error", "--refuses=phi", "--", THERMAL, "-n", 4)

    def test_mistyped_name(self):
        result = launch(os.environ["LIBRARY_TEST"], "-only", "ElementsMeetAtFace")
        self.assertNotEqual(result.returncode, 0)
        self.assertIn("No test is named", result.stderr)


if __name__ == "__main__":
    unittest.main()
