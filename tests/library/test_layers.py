"""Each folder of src/ includes only its own headers and those of the folders below it."""
import pathlib
import re
import unittest

SOURCE = pathlib.Path(__file__).resolve().parents[2] / "src"

# From the top down.
LAYERS = ["plugin", "pc_schurcomplex", "pc_schurcomplex/methods", "pc_schurcomplex/solvers", "pc_schurcomplex/check",
          "pc_schurcomplex/kkt", "pc_schurcomplex/kkt/time", "pc_schurcomplex/kkt/infer", "pc_schurcomplex/kkt/form",
          "pc_schurcomplex/kkt/blocks", "pc_schurcomplex/kkt/layout", "ksp_fetidph",
          "ksp_fetidph/coarse", "ksp_fetidph/local", "ksp_fetidph/interface", "ksp_fetidph/tear", "multigrid",
          "multigrid/batch", "multigrid/coarsen", "multigrid/kernels", "multigrid/levels", "shifted", "feaij",
          "direct", "graph", "ldlt", "mat", "dense", "sys", "."]


class Layers(unittest.TestCase):
    def test_no_folder_reaches_up(self):
        includes = [(path.relative_to(SOURCE), pathlib.Path(header)) for path in SOURCE.rglob("*.[ch]")
                    for header in re.findall(r'#\s*include "(.*)"', path.read_text())]
        self.assertGreater(len(includes), 100)
        self.assertEqual([f"{path} includes {header}" for path, header in includes
                          if LAYERS.index(str(header.parent)) < LAYERS.index(str(path.parent))], [])


if __name__ == "__main__":
    unittest.main()
