"""Starts programs for the Python tests and reads what they print. ctest provides the environment."""
import os
import pathlib
import subprocess
import tempfile
import unittest


def launch(*command, ranks=1, **popen_arguments):
    """Runs a command to its end; a hang raises TimeoutExpired."""
    launcher = [os.environ["MPIEXEC"], "-n", ranks] if ranks > 1 else []
    return subprocess.run([str(word) for word in (*launcher, *command)], stdin=subprocess.DEVNULL, capture_output=True,
                          text=True, errors="replace", timeout=240, **popen_arguments)


def values_of(key, output):
    """The numbers on all lines of the form 'key: number'."""
    return [float(line.split(":")[1]) for line in output.splitlines() if line.startswith(key + ":")]


def table_in(output):
    """The rows of a Markdown table, as dictionaries."""
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in output.splitlines()]
    return [dict(zip(lines[0], line)) for line in lines[2:]]


class ProgramTest(unittest.TestCase):
    """Each test has an empty folder, in which its programs run."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="schurc-")
        self.addCleanup(folder.cleanup)
        self.folder = pathlib.Path(folder.name)

    def succeed(self, *command, **options):
        """Returns the standard output of a command that must succeed."""
        result = launch(*command, cwd=self.folder, **options)
        self.assertEqual(result.returncode, 0, f"{result.args}\n{result.stdout}\n{result.stderr}")
        return result.stdout
