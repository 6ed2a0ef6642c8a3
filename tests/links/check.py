"""Checks the links in a repository's Markdown, and the manual's pages that other files name.

Usage: check.py ROOT. Prints each broken reference, and exits with 1 if there is any.
Links to other sites are not followed, so the check needs no network.
"""

import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt
from markdown_it.token import Token

# These hold what tools install, build or generate.
SKIPPED_FOLDERS = {".git", ".tools", "target", "node_modules", "__pycache__", "corpus"}
# A page's path from the repository's root, unless it is the tail of a longer path or of a URL.
NAMED_PAGE = re.compile(r"(?<![\w/.-])docs/[\w/.-]+\.md(?:#[\w-]+)?")
# The same in Rust's format strings, where it follows the root: "{ROOT}/docs/…".
FORMATTED_PAGE = re.compile(r"(?<=\}/)docs/[\w/.-]+\.md")


def files(root: Path) -> Iterator[Path]:
    for folder, folders, names in os.walk(root):
        folders[:] = sorted(set(folders) - SKIPPED_FOLDERS)
        for name in sorted(names):
            yield Path(folder, name)


@cache
def parse(page: Path) -> list[Token]:
    parser = MarkdownIt("commonmark").enable("table")
    return parser.parse(page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    """The anchors that GitHub gives to the page's headings."""
    found: set[str] = set()
    tokens = parse(page)
    for opening, heading in pairwise(tokens):
        if opening.type != "heading_open":
            continue
        parts = heading.children or []
        title = "".join(it.content for it in parts if it.type in ("text", "code_inline"))
        slug = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
        anchor = slug
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{slug}-{repeats}"
        found.add(anchor)
    return found


def links(page: Path) -> Iterator[tuple[int, str]]:
    """Each link and image, with the first line of its paragraph or table row."""
    line = 1
    for block in parse(page):
        if block.map:
            line = block.map[0] + 1
        for token in block.children or []:
            target = token.attrGet("href") or token.attrGet("src")
            if target:
                yield line, str(target)


def named_pages(file: Path) -> Iterator[tuple[int, str]]:
    try:
        text = file.read_text(encoding="utf-8")
    except (UnicodeDecodeError, FileNotFoundError):
        return  # A binary file or a dangling symbolic link names no page.
    for line, content in enumerate(text.splitlines(), start=1):
        for target in NAMED_PAGE.findall(content) + FORMATTED_PAGE.findall(content):
            yield line, target


def fault(target: str, file: Path, base: Path, root: Path) -> str | None:
    """What is wrong with a reference in `file`, whose relative paths start at `base`."""
    url = urlsplit(target)
    if url.scheme or url.netloc:
        return None
    path = (base / unquote(url.path)).resolve() if url.path else file
    if not path.is_relative_to(root):
        return "it leads out of the repository"
    if not path.exists():
        return "there is no such file"
    if url.fragment and path.suffix == ".md" and unquote(url.fragment) not in anchors(path):
        return "the page has no such heading"
    return None


def broken_references(root: Path) -> Iterator[str]:
    for file in files(root):
        is_page = file.suffix == ".md"
        references = links(file) if is_page else named_pages(file)
        base = file.parent if is_page else root
        for line, target in references:
            if reason := fault(target, file, base, root):
                yield f"{file.relative_to(root)}:{line}: {target}: {reason}"


def main() -> int:
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        print("usage: check.py ROOT, where ROOT is the repository's folder", file=sys.stderr)
        return 2
    broken = list(broken_references(Path(sys.argv[1]).resolve()))
    for message in broken:
        print(message, file=sys.stderr)
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
