"""Each public name has its man page and its line in the reference, and the manual's links lead somewhere."""
import pathlib
import re
import unittest

ROOT = pathlib.Path(__file__).resolve().parents[2]
HEADER = (ROOT / "include/schurc.h").read_text()
FUNCTIONS = re.findall(r"^SCHURC_EXTERN PetscErrorCode (\w+)", HEADER, re.MULTILINE)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


class Manual(unittest.TestCase):
    def test_man_pages(self):
        types = re.findall(r'^(?:} |#define )(\w+)(?:;| +")', HEADER, re.MULTILINE)
        self.assertGreater(min(len(FUNCTIONS), len(types)), 10)
        self.assertEqual([name for name in FUNCTIONS + types if f"/* {name} - " not in HEADER], [])

    def test_reference(self):
        reference = (ROOT / "docs/reference.md").read_text()
        options = re.findall(r"^ +(-pc_(?:schurc|fetidph)_\w+) <", HEADER, re.MULTILINE)
        self.assertGreater(len(options), 10)
        self.assertEqual([name for name in FUNCTIONS + options if f"`{name}" not in reference], [])

    def test_every_piece_of_c_is_run(self):
        pieces = {f"{page.stem}_{number + 1}.inc" for page in ROOT.glob("docs/*.md")
                  for number in range(page.read_text().count("```c\n"))}
        self.assertEqual(pieces, set(re.findall(r'"(.*\.inc)"', (ROOT / "tests/manual/test_snippets.c").read_text())))

    def test_links(self):
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
            for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
                with self.subTest(page=page.name, link=f"{path}#{anchor}"):
                    target = page.parent / path if path else page
                    self.assertTrue(target.exists())
                    self.assertTrue(not anchor or anchor in anchors(target))


if __name__ == "__main__":
    unittest.main()
