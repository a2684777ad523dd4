"""Builds libschurc with CMake, for petsc4py's own PETSc, and puts it into the Python package.

CMake's environment variables apply, among them CC, CFLAGS, CMAKE_BUILD_TYPE, CMAKE_C_COMPILER_LAUNCHER and
CMAKE_BUILD_PARALLEL_LEVEL. CMAKE_ARGS adds to its command line.
"""
import os
import pathlib
import re
import shlex
import shutil
import subprocess
import tempfile

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import SetupError

ROOT = pathlib.Path(__file__).resolve().parent


def read_version() -> str:
    return re.findall(r"project\(schurc VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0]


def petsc_definitions() -> list[str]:
    try:
        import petsc4py
        import petsc4py.lib
    except ImportError:
        raise SetupError("schurc is built for petsc4py's PETSc, and this Python finds no petsc4py. Install petsc4py "
                         "first, and pass pip --no-build-isolation.") from None
    return [f"-DPETSC_DIR={petsc4py.get_config()['PETSC_DIR']}", f"-DPETSC_ARCH={petsc4py.lib.getPathArchPETSc()[1]}"]


def run_cmake(*arguments: str) -> None:
    if not shutil.which("cmake"):
        raise SetupError("schurc is built with CMake, which is not on PATH. Install it.")
    if subprocess.run(["cmake", *arguments]).returncode != 0:
        raise SetupError("CMake failed, for the reason above. docs/installing.md lists what the build needs.")


class BuildWithCMake(build_ext):
    def get_ext_filename(self, name: str) -> str:
        """PETSc derives the plugin's entry point from the file's name, so that must be libschurc.so."""
        return os.path.join(*name.split(".")) + ".so"

    def build_extension(self, extension: Extension) -> None:
        package = pathlib.Path(self.get_ext_fullpath(extension.name)).parent
        package.mkdir(parents=True, exist_ok=True)
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(os.cpu_count() or 1)
        with tempfile.TemporaryDirectory(prefix="schurc-build-") as build:
            run_cmake("-S", str(ROOT), "-B", build, "-DSCHURC_PYTHON_PACKAGE_ONLY=ON", *petsc_definitions(),
                      *shlex.split(os.environ.get("CMAKE_ARGS", "")))
            run_cmake("--build", build, "--parallel", jobs)
            for name in "libschurc.so", "build.json":
                shutil.copy(pathlib.Path(build, "python", "schurc", name), package)

    def copy_extensions_to_source(self) -> None:
        """For pip install --editable."""
        super().copy_extensions_to_source()
        shutil.copy(pathlib.Path(self.build_lib, "schurc", "build.json"), ROOT / "python" / "schurc")


setup(version=read_version(), license="BSD-2-Clause", packages=["schurc"], package_dir={"": "python"},
      package_data={"schurc": ["py.typed"]}, ext_modules=[Extension("schurc.libschurc", sources=[])],
      cmdclass={"build_ext": BuildWithCMake})
