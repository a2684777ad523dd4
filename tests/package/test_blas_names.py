"""Every call of BLAS and LAPACK follows PETSc's spelling of their names, as petscblaslapack_mangle.h defines it."""
import os
import pathlib
import re
import unittest

from launch import ProgramTest

SOURCE = pathlib.Path(os.environ["SOURCE_DIR"], "src")
OBJECTS = pathlib.Path(os.environ["OBJECT_DIR"])
INCLUDES = [f"-I{folder}" for folder in os.environ["INCLUDE_DIRS"].split(":") if folder]
# PETSc's settings, and what they make of the routine dgemm_.
SPELLINGS = {("UNDERSCORE 1", "SUFFIX _64"): lambda name: name + "_64_",
             ("CAPS 1", "SUFFIX _ilp"): lambda name: name.upper() + "_ilp",
             (): lambda name: name}


class BlasNames(ProgramTest):
    def imports(self, *files):
        """The undefined symbols of each object file."""
        symbols = {file: set() for file in files}
        for line in self.succeed("nm", "--undefined-only", "--portability", "--print-file-name", *files).splitlines():
            file, _, entry = line.rpartition(": ")
            symbols[pathlib.Path(file)].add(entry.split()[0])
        return symbols

    def callers(self):
        """The routines that each source file calls, in the build under test."""
        sources = {OBJECTS / f"{path.relative_to(SOURCE)}.o": path for path in SOURCE.rglob("*.c")}
        routines = {sources[file]: {name[:-1] for name in names if re.fullmatch(r"i?[sdcz][a-z0-9]+_", name)}
                    for file, names in self.imports(*sources).items()}
        return {source: names for source, names in routines.items() if names}

    def compile(self, source, settings):
        header, output = self.folder / "spelling.h", self.folder / "output.o"
        header.write_text("#include <petscconf.h>\n#undef PETSC_BLASLAPACK_UNDERSCORE\n"
                          + "".join(f"#define PETSC_BLASLAPACK_{setting}\n" for setting in settings))
        self.succeed(os.environ["CC"], "-c", *INCLUDES, "-include", header, source, "-o", output)
        return self.imports(output)[output]

    def test_each_spelling(self):
        callers = self.callers()
        self.assertLessEqual({"dgemm", "zgemm", "dpotrf"}, set().union(*callers.values()))
        for settings, spell in SPELLINGS.items():
            for source, routines in callers.items():
                with self.subTest(source=source.name, settings=settings):
                    symbols = self.compile(source, settings)
                    self.assertEqual(set(map(spell, routines)) - symbols, set())
                    self.assertEqual({name + "_" for name in routines} & symbols, set())


if __name__ == "__main__":
    unittest.main()
