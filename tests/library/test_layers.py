"""Each folder of src/ includes only its own headers and those below it, and no modules need each other in a circle."""
import pathlib
import re
import unittest

SOURCE = pathlib.Path(__file__).resolve().parents[2] / "src"

# From the top down.
LAYERS = ["plugin", "bounds",
          "pc_schurcomplex", "pc_schurcomplex/methods", "pc_schurcomplex/solvers", "pc_schurcomplex/check",
          "pc_schurcomplex/kkt", "pc_schurcomplex/kkt/time", "pc_schurcomplex/kkt/infer", "pc_schurcomplex/kkt/form",
          "pc_schurcomplex/kkt/blocks", "pc_schurcomplex/kkt/layout", "ksp_fetidph",
          "ksp_fetidph/coarse", "ksp_fetidph/local", "ksp_fetidph/interface", "ksp_fetidph/tear", "nodal",
          "nodal/find", "nodal/levels", "nodal/sparse", "multigrid",
          "multigrid/batch", "multigrid/coarsen", "multigrid/kernels", "multigrid/levels", "shifted", "feaij",
          "direct", "graph", "ldlt", "mat", "dense", "sys", "."]


COMMENT_OR_STRING = re.compile(r'/\*.*?\*/|//[^\n]*|\'(?:\\.|[^\\\'])\'|"(?:\\.|[^\\"])*"', re.DOTALL)
DEFINITION = re.compile(r"^\w[^\n(;]*?(\w+)\([^;{]*\)\n\{", re.MULTILINE)
DECLARATION = re.compile(r"^\w[^\n(;]*?(\w+)\([^;{]*\);", re.MULTILINE)


def needs(files):
    """For each module, x.c with x.h: those whose headers it includes, and those that define a function it names."""
    code = {name: COMMENT_OR_STRING.sub(" ", text) for name, text in files.items()}
    declared = set(DECLARATION.findall("\n".join(text for name, text in code.items() if name.endswith(".h"))))
    home = {function: name[:-2] for name, text in code.items() for function in DEFINITION.findall(text)
            if function in declared and not re.search(rf"^static .*\b{function}\(", text, re.MULTILINE)}
    graph = {name[:-2]: set() for name in files}
    for name, text in code.items():
        bodies = "\n".join(re.findall(r"^[ #].*", text, re.MULTILINE))  # a declaration starts in the first column
        named = set(re.findall(r"(?<![\w.>])\w+\b(?!##)", bodies)) - set(DEFINITION.findall(text))
        graph[name[:-2]] |= {home[function] for function in named if function in home}
        graph[name[:-2]] |= set(re.findall(r'#\s*include "(.*)\.h"', files[name]))
    return {module: others - {module} for module, others in graph.items()}


def circles(graph):
    """The sets of modules that all reach each other."""
    reached = {}
    for module, others in graph.items():
        seen, front = set(), set(others)
        while front:
            seen |= front
            front = set().union(*(graph[other] for other in front)) - seen
        reached[module] = seen
    return sorted({tuple(sorted(other for other in seen if module in reached[other]))
                   for module, seen in reached.items() if module in seen})


class Layers(unittest.TestCase):
    maxDiff = None

    def test_no_folder_reaches_up(self):
        includes = [(path.relative_to(SOURCE), pathlib.Path(header)) for path in SOURCE.rglob("*.[ch]")
                    for header in re.findall(r'#\s*include "(.*)"', path.read_text())]
        self.assertGreater(len(includes), 100)
        self.assertEqual([f"{path} includes {header}" for path, header in includes
                          if LAYERS.index(str(header.parent)) < LAYERS.index(str(path.parent))], [])

    def test_no_circles(self):
        graph = needs({str(path.relative_to(SOURCE)): path.read_text() for path in SOURCE.rglob("*.[ch]")})
        self.assertEqual([f"{module} needs {other}" for circle in circles(graph) for module in circle
                          for other in sorted(graph[module]) if other in circle], [])

    def test_circle_through_a_shared_header_is_found(self):
        files = {"a.h": "int A(void);\nint B(void);\n", "a.c": "int A(void)\n{\n  return 1; /* B() */\n}\n",
                 "b.c": '#include "a.h"\nint B(void)\n{\n  return 2;\n}\n'}
        self.assertEqual(circles(needs(files)), [])
        files["a.c"] = files["a.c"].replace("1", "B()")
        self.assertEqual(circles(needs(files)), [("a", "b")])


if __name__ == "__main__":
    unittest.main()
