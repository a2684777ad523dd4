"""pip installs the package from a git URL and from a source archive, and it then solves outside the checkout."""
import os
import pathlib
import shutil
import sys
import tarfile
import unittest

import numpy as np

from boundary_optimum import boundary_optimum
from launch import ProgramTest, values_of

SOURCE = pathlib.Path(os.environ["SOURCE_DIR"])
HERE = pathlib.Path(__file__).resolve().parent


def holds_petsc4py(path):
    return pathlib.Path(path, "petsc4py").is_dir()


# pip must learn of the PETSc from petsc4py, so that is found by its path, and PETSC_DIR leads nowhere.
ENVIRONMENT = {**{name: value for name, value in os.environ.items() if not name.startswith("GIT_")},
               "GIT_CONFIG_GLOBAL": os.devnull, "CMAKE_C_COMPILER_LAUNCHER": str(HERE.parent / "reuse_objects"),
               "CMAKE_ARGS": "-DCMAKE_RULE_MESSAGES=OFF", "PETSC_DIR": "/nowhere",
               "PYTHONPATH": os.pathsep.join(path for path in sys.path if holds_petsc4py(path))}
SOLVE = f"""
import sys; sys.path.append({str(HERE)!r})
import schurc
from control_problems import assert_fields, fields, heat, optimum
assert_fields(fields(schurc.solve(*heat(10), phi=1e-4)), optimum(*heat(10), 1e-4))
loaded = {{line.split()[-1] for line in open("/proc/self/maps") if "libschurc" in line}}
print(schurc.__version__, schurc.__file__, *loaded)
"""


class Install(ProgramTest):
    def run_here(self, *command, **options):
        return self.succeed(*command, env=ENVIRONMENT, **options)

    def copy_sources(self):
        copy = self.folder / "sources"
        for name in "cmake", "include", "src", "python":
            shutil.copytree(SOURCE / name, copy / name)
        (copy / "docs").mkdir()
        for name in "CMakeLists.txt", "LICENSE", "MANIFEST.in", "pyproject.toml", "setup.py", "docs/python.md":
            shutil.copy(SOURCE / name, copy / name)
        return copy

    def install_and_solve(self, requirement):
        """Returns the Python of a new virtual environment that has the package."""
        home = self.folder.resolve() / "venv"
        python = home / "bin/python"
        self.run_here(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", home)
        self.run_here(python, "-m", "pip", "install", "--no-build-isolation", "--no-deps", "--no-index",
                      "--no-cache-dir", "--no-compile", requirement)
        shutil.rmtree(self.folder / "sources")
        version, module, library = self.run_here(python, "-B", "-c", SOLVE).split()
        self.assertEqual(version, os.environ["VERSION"])
        self.assertTrue(pathlib.Path(module).is_relative_to(home), module)
        self.assertEqual(pathlib.Path(library), pathlib.Path(module).with_name("libschurc.so"))
        self.assertTrue(pathlib.Path(module).with_name("py.typed").exists())
        return python

    def test_git_url(self):
        repository = self.copy_sources()
        for step in "init", "add .", "-c user.name=test -c user.email=test commit -m test":
            self.run_here("git", "-C", repository, *step.split())
        self.install_and_solve("git+" + repository.as_uri())

    def test_archive_and_fenicsx_tutorial(self):
        self.run_here(sys.executable, "-m", "build", "--sdist", "--no-isolation", "--outdir", ".", self.copy_sources())
        (archive,) = self.folder.glob("schurc-*.tar.gz")
        with tarfile.open(archive) as contents:
            metadata = contents.extractfile(archive.name.removesuffix(".tar.gz") + "/PKG-INFO").read().decode()
            packed = {name.partition("/")[2] for name in contents.getnames()}
        needed = {str(path.relative_to(SOURCE)) for name in ("src", "include") for path in (SOURCE / name).rglob("*.?")}
        self.assertEqual((needed | {"LICENSE"}) - packed, set())
        self.assertRegex(metadata, r"\nLicense(-Expression)?: BSD-2-Clause\n")

        python = self.install_and_solve(archive)
        report = self.run_here(python, SOURCE / "examples/tutorials/boundary_control.py", "--cells", 16, "--phi", 1e-5,
                               "--plot", "picture.png", ranks=2)
        for key, value in boundary_optimum(16, 1e-5).items():
            np.testing.assert_allclose(values_of(key, report), [value], rtol=1e-7, err_msg=key)
        self.assertEqual((self.folder / "picture.png").read_bytes()[1:4], b"PNG")


if __name__ == "__main__":
    unittest.main()
