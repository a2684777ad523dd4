"""docs/reference.md has every option that -help prints, and every function of the header."""
import os
import re
import subprocess
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = (ROOT / "docs" / "reference.md").read_text()


class Reference(unittest.TestCase):
    def test_options(self):
        command = [os.environ["MPIEXEC"], "-n", "1", os.environ["THERMAL"], "-n", "4", "-help"]
        text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        options = set(re.findall(r"^\s*-(?:schurc_)?(pc_(?:schurc|fetidph)_\w+)", text, re.M))
        self.assertLessEqual({"pc_schurc_method", "pc_fetidph_augmentation"}, options)
        self.assertEqual([o for o in sorted(options) if not re.search(rf"`-{o}\b", REFERENCE)], [])

    def test_functions(self):
        functions = re.findall(r"PetscErrorCode (\w+)\(", (ROOT / "include" / "schurc.h").read_text())
        self.assertIn("SchurcCreateKKT", functions)
        self.assertEqual([f for f in functions if not re.search(rf"`{f}\b", REFERENCE)], [])


if __name__ == "__main__":
    unittest.main()
