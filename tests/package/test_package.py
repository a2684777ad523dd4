"""An outside program finds schurc in each supported way, and solves with it."""
import os
import pathlib
import shlex
import shutil
import unittest

from launch import ProgramTest, values_of

SOURCE = pathlib.Path(os.environ["SOURCE_DIR"])
BINARY = pathlib.Path(os.environ["BINARY_DIR"])
CONSUMER = SOURCE / "tests/package/consumer"
CMAKE = os.environ["CMAKE"]
VERSION = os.environ["VERSION"]
# The installed files must lead to the right PETSc by themselves.
WITHOUT_PETSC = {name: value for name, value in os.environ.items() if name not in ("PETSC_DIR", "PETSC_ARCH")}


class Package(ProgramTest):
    def install_and_move(self):
        self.succeed(CMAKE, "--install", BINARY, "--prefix", self.folder / "first")
        return (self.folder / "first").rename(self.folder / "moved")

    def assert_consumer_solves(self, program, home):
        self.assertRegex(self.succeed("ldd", program), rf"libschurc\.so\S* => {home.resolve()}/")
        for ranks in 1, 2:
            (error,) = values_of("error", self.succeed(program, ranks=ranks))
            self.assertLess(error, 1e-8)

    def build_consumer(self, *options, env):
        build = self.folder / "build"
        self.succeed(CMAKE, "-S", CONSUMER, "-B", build, *options, env=env)
        self.succeed(CMAKE, "--build", build, "--parallel", 2, env=env)
        return build

    def assert_tree_works(self, prefix):
        """With K = V = 1, a target of 2 and phi = 1, the state and the control are both 1."""
        for name, value in ("one", 1), ("two", 2):
            (self.folder / name).write_text(f"%%MatrixMarket matrix array real general\n1 1\n{value}\n")
        tool = prefix / "bin/schurc-solve"
        self.assertRegex(self.succeed("ldd", tool), rf"libschurc\.so\S* => {prefix.resolve()}/")
        report = self.succeed(tool, "-K", "one", "-V", "one", "-target", "two", "-phi", 1)
        self.assertAlmostEqual(values_of("objective", report)[0], 1)

        (plugin,) = prefix.rglob("libschurc.so")
        self.assertEqual(plugin.resolve().name, "libschurc.so." + VERSION)
        self.assertEqual(plugin.with_name("libschurc.so.0.1").resolve(), plugin.resolve())  # as 0.1's programs name it
        view = self.succeed(os.environ["PLAIN_PROGRAM"], "-dll_append", plugin, "-pc_type", "schurc")
        self.assertIn("type: schurc", view)

    def test_installed_tree(self):
        self.assert_tree_works(self.install_and_move())

    def test_pkg_config(self):
        prefix = self.install_and_move()
        env = {**WITHOUT_PETSC, "PKG_CONFIG_PATH": str(next(prefix.rglob("schurc.pc")).parent)}
        flags = self.succeed("pkg-config", "--cflags", "--libs", f"schurc = {VERSION}", env=env)
        self.succeed(os.environ["CC"], CONSUMER / "consumer.c", "-o", "consumer", *shlex.split(flags))
        self.assert_consumer_solves(self.folder / "consumer", prefix)

    def test_find_package(self):
        prefix = self.install_and_move()
        build = self.build_consumer(f"-DCMAKE_PREFIX_PATH={prefix}", f"-DSCHURC_VERSION={VERSION}", env=WITHOUT_PETSC)
        self.assert_consumer_solves(build / "consumer", prefix)
        self.succeed(CMAKE, "-DSCHURC_VERSION=0.1", build, env=WITHOUT_PETSC)

    @unittest.skipUnless(shutil.which("git"), "needs git")
    @unittest.skipIf(os.environ["PETSC_IS_COMPLEX"] == "1", "the real PETSc covers this")
    def test_fetch_content(self):
        repository = self.folder / "repository"
        for name in "cmake", "include", "src", "tools", "examples", "tests":
            shutil.copytree(SOURCE / name, repository / name)
        for name in "CMakeLists.txt", "LICENSE":
            shutil.copy(SOURCE / name, repository)
        env = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
        env["GIT_CONFIG_GLOBAL"] = os.devnull
        for step in "init", "add .", "-c user.name=test -c user.email=test commit -m test", "tag release":
            self.succeed("git", "-C", repository, *step.split(), env=env)

        build = self.build_consumer(f"-DSCHURC_URL={repository.as_uri()}", "-DCMAKE_BUILD_TYPE=Release",
                                    f"-DCMAKE_C_COMPILER_LAUNCHER={SOURCE / 'tests/reuse_objects'}", env=env)
        self.assert_consumer_solves(build / "consumer", build)
        self.assertEqual([name for name in ("src", "bin", "tools", "examples", "tests")
                          if (build / "_deps/schurc-build" / name).exists()], ["src"])

    @unittest.skipUnless(os.environ["PETSC_PREFIX"].startswith("/usr/lib/petscdir/") and shutil.which("dpkg-shlibdeps"),
                         "needs Debian's PETSc and dpkg-dev")
    def test_deb(self):
        self.succeed(os.environ["CPACK"], "--config", BINARY / "CPackConfig.cmake", "-B", self.folder)
        (deb,) = self.folder.glob(f"schurc*_{VERSION}_*.deb")
        depends = self.succeed("dpkg-deb", "--field", deb, "Depends")
        self.assertIn("libpetsc" + deb.name.split("_")[0][len("schurc"):], depends)
        self.assertIn("libmetis", depends)
        self.succeed("dpkg-deb", "--extract", deb, "root")
        self.assertTrue((self.folder / "root/usr/include/schurc.h").is_file())
        self.assert_tree_works(self.folder / "root/usr")


if __name__ == "__main__":
    unittest.main()
