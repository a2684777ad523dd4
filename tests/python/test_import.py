"""`import schurc` registers the types wherever it stands, and refuses a library built for another PETSc."""
import json
import os
import pathlib
import shutil
import sys
import unittest

from launch import ProgramTest, launch

PACKAGE = pathlib.Path(os.environ["PACKAGE"])
INIT = "import petsc4py; petsc4py.init(['-answer', '42'])"
USE = ("from petsc4py import PETSc; pc = PETSc.PC().create(); pc.setType('schurc');"
       "print(pc.getType(), PETSc.Options().getInt('answer', 0))")


class Import(ProgramTest):
    def test_before_or_after_petsc_starts(self):
        for first, second, answer in ((INIT, "import schurc", 42), ("from schurc import solve", INIT, 42),
                                      ("import schurc", "", 0)):
            with self.subTest(first):
                output = self.succeed(sys.executable, "-B", "-c", "\n".join([first, second, USE]))
                self.assertEqual(output, f"schurc {answer}\n")

    def test_user_s_libraries_and_a_comma_in_the_path(self):
        """The user's own -dll_prepend names a library that registers nothing, and must be kept as it is."""
        home = self.folder / "one,two"
        shutil.copytree(PACKAGE, home / "schurc")
        find = f"import sys; sys.path.insert(0, {str(home)!r})"
        own = "import _ctypes, petsc4py; own = _ctypes.__file__; petsc4py.init(['-dll_prepend', own])"
        report = "print(PETSc.Options().getString('dll_prepend', 'none') == own, 'one,two' in schurc.__file__)"
        loaded = "import petsc4py.lib; petsc4py.lib.ImportPETSc()"
        for steps in (("import schurc", own), (own, "import schurc"), (loaded, "import schurc", own),
                      ("import schurc; own = 'none'",)):
            with self.subTest(steps):
                output = self.succeed(sys.executable, "-B", "-c", "\n".join([find, *steps, USE, report]))
                self.assertEqual(output, "schurc 0\nTrue True\n")

    def assert_refused(self, message, before="", **changes):
        """Imports a copy of the package, whose record of its build is changed."""
        copy = shutil.copytree(PACKAGE, self.folder / "schurc", dirs_exist_ok=True,
                               ignore=shutil.ignore_patterns("*.so"))
        (copy / "build.json").write_text(json.dumps({**json.loads((PACKAGE / "build.json").read_text()), **changes}))
        result = launch(sys.executable, "-B", "-c", before + "\nimport schurc", cwd=self.folder)
        self.assertEqual(result.returncode, 1, result.stderr)
        self.assertRegex(result.stderr, f"\nImportError: .*{message}.*Install schurc again")

    def test_another_petsc(self):
        self.assert_refused("built for PETSc 3.1.4 ", petsc_version="3.1.4")
        self.assert_refused("in /another/petsc, but petsc4py", petsc_directory="/another/petsc")
        self.assert_refused("does not load")

    @unittest.skipUnless(os.environ["FOREIGN_PLUGIN"], "needs a second build, named by -DSCHURC_FOREIGN_PLUGIN")
    def test_library_of_another_petsc(self):
        (self.folder / "schurc").mkdir()
        shutil.copy(os.environ["FOREIGN_PLUGIN"], self.folder / "schurc")
        self.assert_refused("another PETSc", before=INIT)


if __name__ == "__main__":
    unittest.main()
