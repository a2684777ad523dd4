"""-dll_append takes the plugin built for the program's PETSc, and refuses one built for another."""
import os
import unittest

from launch import ProgramTest, launch

PROGRAM = os.environ["PLAIN_PROGRAM"]
FOREIGN_PLUGIN = os.environ["FOREIGN_PLUGIN"]


class Loading(ProgramTest):
    def test_type_is_unknown_without_the_plugin(self):
        result = launch(PROGRAM, "-pc_type", "schurc")
        self.assertNotEqual(result.returncode, 0)
        self.assertIn("Unable to find requested PC type schurc", result.stderr)

    def test_own_plugin(self):
        for ranks, option in (1, "-dll_append"), (3, "-dll_prepend"):
            output = self.succeed(PROGRAM, option, os.environ["PLUGIN"], "-pc_type", "schurc", ranks=ranks)
            self.assertEqual(output, "type: schurc\n")

    @unittest.skipUnless(FOREIGN_PLUGIN, "needs a second build, named by -DSCHURC_FOREIGN_PLUGIN")
    def test_foreign_plugin(self):
        for ranks in 1, 3:
            result = launch(PROGRAM, "-dll_append", FOREIGN_PLUGIN, "-pc_type", "schurc", ranks=ranks)
            self.assertNotEqual(result.returncode, 0)
            self.assertRegex(result.stderr, r"built for (real scalars|complex scalars|\d+-bit indices).*Rebuild")
            self.assertNotIn("Caught signal", result.stderr)
            self.assertNotIn("type: schurc", result.stdout)


if __name__ == "__main__":
    unittest.main()
