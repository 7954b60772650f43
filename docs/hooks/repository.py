"""Make the site from pages that are written to be read in the repository.

The README becomes the front page. Every file outside docs/ that a page links to becomes a page
under repository/, and the link is pointed there. MkDocs then checks all links and anchors alike.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
ALWAYS = ("README.md", "CHANGELOG.md", "CONTRIBUTING.md")
IMAGES = (".png", ".svg", ".jpg")
# Code is matched first, so that what looks like a link in it is passed over.
LINK = re.compile(r"```.*?```|`[^`\n]*`|\]\((?!\w+:)(?P<path>[^)#\s]+)", re.DOTALL)


def address(path: str) -> str:
    """Where a file or folder of the repository lies among the site's sources."""
    if path == "README.md":
        return "index.md"
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return f"repository/{path}" + ("" if path.endswith((".md", *IMAGES)) else ".md")


def markdown(path: str) -> str:
    """The page for a Markdown file, a folder, or a file of source code."""
    source = ROOT / path
    if source.is_dir():
        names = sorted(each.name for each in source.iterdir() if each.name[0] not in "._")
        return f"# {path}\n\n" + "".join(f"- [{name}]({source.name}/{name})\n" for name in names)
    text = source.read_text(encoding="utf-8")
    return text if path.endswith(".md") else f"# {path}\n\n````{source.suffix[1:]}\n{text}\n````\n"


def relinked(path: str, queue: list[str]) -> str:
    """A page with the site's links. What it links to joins the queue."""

    def relink(match: re.Match[str]) -> str:
        if not match["path"]:
            return match[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), match["path"]))
        if (ROOT / target / "README.md").exists():
            target += "/README.md"
        if target.startswith(".."):
            return match[0]
        if (ROOT / target).exists():  # otherwise MkDocs reports the link
            queue.append(target)
        return "](" + posixpath.relpath(address(target), posixpath.dirname(address(path)) or ".")

    text = markdown(path)
    return LINK.sub(relink, text) if path.endswith(".md") or (ROOT / path).is_dir() else text


def on_files(files: Files, config: MkDocsConfig) -> Files:
    queue = [f"docs/{page.src_uri}" for page in files.documentation_pages()]
    queue, done = queue + [name for name in ALWAYS if (ROOT / name).exists()], set()
    while queue:
        if (path := queue.pop()) in done:
            continue
        done.add(path)
        if path.startswith("docs/"):
            if path.endswith(".md"):
                files.src_uris[address(path)].content_string = relinked(path, queue)
            continue
        content = (ROOT / path).read_bytes() if path.endswith(IMAGES) else relinked(path, queue)
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, address(path), content=content, inclusion=unlisted))
    return files
