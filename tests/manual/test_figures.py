"""benchmarks/manual.py writes what a page's commands print, and the README repeats only what it has written."""
import pathlib
import re
import sys
import unittest

from launch import ProgramTest, launch, table_in

ROOT = pathlib.Path(__file__).resolve().parents[2]
OLD = "| old |\n"


def measured(commands, columns, table=OLD):
    return f"Text.\n\n```sh\n{commands}\n```\n<!-- columns: {columns} -->\n\n{table}\n"


def printing(*cells):
    return r"printf '| a | b |\n|---|---|\n| {} | {} |\n'".format(*cells)


class Figures(ProgramTest):
    def renew(self, text, *options):
        page = self.folder / "page.md"
        page.write_text(text)
        run = launch(sys.executable, "-B", ROOT / "benchmarks/manual.py", page, "--no-build", *options)
        return run.returncode, page.read_text()

    def test_rows_are_joined_and_columns_chosen(self):
        both, unmeasured = f"echo Title\n{printing(1, 2)}\n{printing(3, 4)}", "```sh\nfalse\n```\n\n| kept |\n\n"
        self.assertEqual(self.renew(unmeasured + measured(both, "b") + measured(printing(5, 6), "")),
                         (0, unmeasured + measured(both, "b", "| b |\n| --- |\n| 2 |\n| 4 |\n")
                          + measured(printing(5, 6), "", "| a | b |\n| --- | --- |\n| 5 | 6 |\n")))

    def test_a_failure_keeps_its_table(self):
        for commands, columns in (f"false\n{printing(1, 2)}", ""), ("echo nothing", ""), (printing(1, 2), "c"):
            with self.subTest(commands=commands, columns=columns):
                self.assertEqual(self.renew(measured(commands, columns)), (1, measured(commands, columns)))

    def test_only(self):
        self.assertEqual(self.renew(measured("false", ""), "--only", "other"), (0, measured("false", "")))

    def test_readme_repeats_measured_ratios(self):
        """To the digits that it gives."""
        tables = "".join(re.findall(r"(?m)^\|.*\n", (ROOT / "docs/performance.md").read_text()))
        ratios = set(map(float, re.findall(r"\d\.\d+", tables)))
        rows = table_in(re.search(r"(?m)(^\| problem .*\n)(\|.*\n)+", (ROOT / "README.md").read_text())[0])
        quoted = [figure for row in rows for heading, cell in row.items() if heading.startswith("over")
                  for figure in re.findall(r"\d\.\d+", cell)]
        self.assertGreater(len(quoted), len(rows))
        self.assertEqual([figure for figure in quoted
                          if not any(abs(float(figure) - ratio) <= 0.501 * 10**(2 - len(figure)) for ratio in ratios)],
                         [])


if __name__ == "__main__":
    unittest.main()
