"""Runs the link check on small repositories, to show that it fails when it should."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

CHECK = Path(__file__).with_name("check.py")
# Joined here, so that the check does not take this file's examples for references.
MANUAL = "docs"
PAGE = f"{MANUAL}/page.md"
HEADINGS = "# Page\n\n## Why `sync: always`?\n\n## Twice\n\n## Twice\n\n```sh\n# Comment\n```\n"


def check(name: str, text: str) -> tuple[int, str]:
    """The exit status and the report, for a repository with one page and the given file."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, MANUAL).mkdir()
        Path(folder, PAGE).write_text(HEADINGS, encoding="utf-8")
        Path(folder, name).write_text(text, encoding="utf-8")
        command = [sys.executable, str(CHECK), folder]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        return result.returncode, result.stderr


class LinkCheck(unittest.TestCase):
    def test_sound_links_pass(self) -> None:
        text = (
            f"# Top\n\n[a]({PAGE}#why-sync-always) [b]({PAGE}#twice-1) [c](#top) [d]({MANUAL})\n"
            "[e](https://example.org/absent.md)\n"
        )
        self.assertEqual(check("README.md", text), (0, ""))

    def test_code_is_not_a_link(self) -> None:
        text = "`&cat[A,B](C)`\n\n```prolog\np(C) :- &cat[a,b](C).\n```\n"
        self.assertEqual(check("README.md", text), (0, ""))

    def test_broken_links_fail_with_their_line(self) -> None:
        for link, reason in [
            ("[a](absent.md)", "no such file"),
            ("![a](absent.svg)", "no such file"),
            ("| [a](absent.md) |\n| --- |", "no such file"),
            ("[a][b]\n\n[b]: absent.md", "no such file"),
            ("[a](#absent)", "no such heading"),
            (f"[a]({PAGE}#twice-2)", "no such heading"),
            (f"[a]({PAGE}#comment)", "no such heading"),
            ("[a](..)", "out of the repository"),
        ]:
            with self.subTest(link):
                status, report = check("README.md", f"# Top\n\n{link}\n")
                self.assertEqual(status, 1)
                self.assertRegex(report, f"^README.md:3: .*{reason}")

    def test_pages_named_in_source_must_exist(self) -> None:
        self.assertEqual(check("lib.rs", f"//! See {PAGE}#twice.\n"), (0, ""))
        for text in [
            f"//! See {MANUAL}/absent.md.",
            f"//! See {PAGE}#absent.",
            f'format!("{{ROOT}}/{MANUAL}/absent.md")',
        ]:
            with self.subTest(text):
                status, report = check("lib.rs", text)
                self.assertEqual(status, 1)
                self.assertRegex(report, "^lib.rs:1: ")


if __name__ == "__main__":
    unittest.main()
