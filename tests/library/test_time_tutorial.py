"""The tutorial in time converges at each scheme's order, and writes a series that ParaView can play."""
import math
import os
import unittest
from xml.etree import ElementTree

from launch import ProgramTest, launch, values_of

TUTORIAL = os.environ["TUTORIAL"]
COMPLEX = os.environ["PETSC_IS_COMPLEX"] == "1"


class MovingHotSpot(ProgramTest):
    def test_orders(self):
        for order, scheme in ((1, []), (2, ["-crank_nicolson"])):
            coarse, fine = (values_of("error", self.succeed(TUTORIAL, "-manufactured", "-n", 8, "-phi", 0.1, "-steps",
                                                            steps, *scheme))[0] for steps in (32, 64))
            self.assertAlmostEqual(math.log2(coarse / fine), order, delta=0.05)

    def test_two_ranks(self):
        """On two ranks the mesh is fine enough for a coarse level that they share."""
        options = ["-n", 100, "-steps", 4, "-pc_schurc_fallback", 0]
        alone = values_of("misfit", self.succeed(TUTORIAL, *options, "-schurc_ksp_type", "fgmres"))[0]
        output = self.succeed(TUTORIAL, *options, "-pc_schurc_time_monitor", ranks=2)
        self.assertAlmostEqual(values_of("misfit", output)[0] / alone, 1, places=5)
        self.assertRegex(output, r"4 of 4 shifts solved, \d\d? iterations")
        self.assertNotIn("1 of 4", output)

    @unittest.skipUnless(COMPLEX, "a real PETSc writes the series")
    def test_series_is_refused(self):
        result = launch(TUTORIAL, "-output", "spot", cwd=self.folder)
        self.assertNotEqual(result.returncode, 0)
        self.assertIn("Use a real PETSc for -output", result.stdout + result.stderr)

    @unittest.skipIf(COMPLEX, "PETSc writes no complex values on a DMDA")
    def test_series(self):
        self.succeed(TUTORIAL, "-n", 8, "-steps", 4, "-output", "spot", ranks=2)
        frames = ElementTree.parse(self.folder / "spot.pvd").findall("Collection/DataSet")
        self.assertEqual([float(frame.get("timestep")) for frame in frames], [0.25, 0.5, 0.75, 1])
        for frame in frames:
            self.assertRegex((self.folder / frame.get("file")).read_bytes(), rb'(?s)Name="state.*Name="control')


if __name__ == "__main__":
    unittest.main()
