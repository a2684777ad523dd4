"""Each way of building keeps IEEE arithmetic under fast-math flags, in the library and in the process that loads it.

The real build files are used, with arithmetic.c as the library's only source.
"""
import importlib.util
import os
import pathlib
import shutil
import sys
import unittest

from launch import ProgramTest, launch

SOURCE = pathlib.Path(os.environ["SOURCE_DIR"])
PROBE = pathlib.Path(__file__).with_name("arithmetic.c")
FAST = "-Ofast -ffast-math -ffinite-math-only -funsafe-math-optimizations"
# Without a build type, no level of CMake's follows -Ofast.
ENVIRONMENT = {**os.environ, "CFLAGS": FAST, "LDFLAGS": FAST, "CMAKE_ARGS": "-DCMAKE_BUILD_TYPE=None"}
CALL = """
import ctypes, sys
library = ctypes.CDLL(sys.argv[1])
def call(name, *arguments):
    library_function = getattr(library, name)
    library_function.restype = ctypes.c_double
    return library_function(*map(ctypes.c_double, arguments))
print(call("IsFinite", 1), call("IsFinite", float("nan")), call("IsFinite", float("inf")),
      call("RoundingOfSum", 1, 1e-20), call("RealPartOfQuotient", 1e200, 1e200), sys.float_info.min / 2)
"""


class FastMath(ProgramTest):
    def setUp(self):
        super().setUp()
        for name in "cmake", "include", "python":
            shutil.copytree(SOURCE / name, self.folder / name)
        for name in "docs", "src/probe":
            (self.folder / name).mkdir(parents=True)
        for name in ("CMakeLists.txt", "makefile.petsc", "setup.py", "pyproject.toml", "LICENSE", "docs/python.md",
                     "src/CMakeLists.txt", "src/compat.h"):
            shutil.copy(SOURCE / name, self.folder / name)
        shutil.copy(PROBE, self.folder / "src/probe")

    def assert_ieee(self, library):
        values = self.succeed(sys.executable, "-c", CALL, self.folder / library).split()
        self.assertEqual(list(map(float, values)), [1, 0, 0, 1e-20, 0.5, 2.0**-1023])

    def test_cmake(self):
        self.succeed(os.environ["CMAKE"], "-S", ".", "-B", "build", "-DSCHURC_PYTHON_PACKAGE_ONLY=ON",
                     ENVIRONMENT["CMAKE_ARGS"], env=ENVIRONMENT)
        self.succeed(os.environ["CMAKE"], "--build", "build")
        self.assert_ieee("build/lib/libschurc.so")

    @unittest.skipUnless(all(map(importlib.util.find_spec, ("petsc4py", "pip", "wheel"))), "needs petsc4py and pip")
    def test_pip(self):
        self.succeed(sys.executable, "-m", "pip", "install", "--no-build-isolation", "--no-deps", "--no-index",
                     "--no-cache-dir", "--no-compile", "--target", "installed", ".", env=ENVIRONMENT)
        self.assert_ieee("installed/schurc/libschurc.so")

    def test_makefile(self):
        self.succeed("make", "-f", "makefile.petsc", "BUILD=build", f"CFLAGS={FAST}", "lib")
        self.assert_ieee("build/lib/libschurc.so")

    def test_any_other_build_is_refused(self):
        includes = [f"-I{folder}" for folder in os.environ["INCLUDE_DIRS"].split(":") if folder]
        result = launch(os.environ["CC"], "-E", "-ffinite-math-only", *includes, PROBE)
        self.assertNotEqual(result.returncode, 0)
        self.assertIn("end the compiler's flags with -fno-fast-math", result.stderr)


if __name__ == "__main__":
    unittest.main()
