"""MkDocs hooks: the README is the home page, vignettes are run and rendered, and TeX becomes MathML."""

import html
import logging
import re
from pathlib import Path

import jupytext
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[1]
TEX = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)

log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    home = re.sub(r"\]\((vignettes/\w+)\.py\)", r"](\1.md)", readme.replace("](docs/", "]("))
    files.append(File.generated(config, "index.md", content=home))
    for source in sorted(ROOT.glob("vignettes/*.py")):
        log.info("Running %s", source.name)
        for name, content in render(source).items():
            files.append(File.generated(config, f"vignettes/{name}", content=content))
    return files


def render(source: Path) -> dict[str, str | bytes]:
    """Run a vignette, and return its page, its figures and its notebook by file name."""
    notebook = jupytext.read(source)
    NotebookClient(notebook, timeout=None).execute()
    for cell in notebook.cells:
        cell.get("outputs", [])[:] = filter(None, map(tidy, cell.get("outputs", [])))
    page, resources = MarkdownExporter().from_notebook_node(notebook, {"unique_key": source.stem})
    page += f"\n\n[Download this page as a notebook.]({source.stem}.ipynb)\n"
    notebook_file = {f"{source.stem}.ipynb": jupytext.writes(notebook, "ipynb")}
    return {f"{source.stem}.md": page, **notebook_file, **resources["outputs"]}


def tidy(output: dict[str, str]) -> dict[str, str] | None:
    """Of the error stream, keep the warnings' own words: no progress bars, and no temporary paths."""
    if output.get("name") == "stderr":
        output["text"] = "\n".join(re.findall(r"\w*Warning: .*", output["text"]))
        return output if output["text"] else None
    return output


def on_page_content(content: str, **_: object) -> str:
    # Browsers draw MathML themselves, so the site needs no script from elsewhere.
    def mathml(match: re.Match[str]) -> str:
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return TEX.sub(mathml, content)
