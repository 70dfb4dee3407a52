"""What MkDocs needs beyond the Markdown: a home page, the API, formulas and search from a file."""

import html
import inspect
import json
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import pensionsim
from pensionsim.base.docstrings import key_meanings
from pensionsim.base.values import Value

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
SEARCH_WORKER = "search/worker.js"
LOCAL_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>([,.;:]?)', re.S)
DASH_BEFORE_NOTHING = re.compile(r'\N{EN DASH}\s*<div class="doc-md-description">\s*</div>')


def on_config(config: MkDocsConfig) -> None:
    """Replace the script that the theme would fetch from the web in order to search."""
    config.extra["polyfills"] = [SEARCH_WORKER]


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the README as the home page, the API, and each linked file from outside docs/."""
    pages = {file.src_uri: DOCS / file.src_uri for file in files.documentation_pages()}
    pages |= {"index.md": ROOT / "README.md", "contributing.md": ROOT / "CONTRIBUTING.md"}
    addresses = {source: address for address, source in pages.items()}
    texts = api_pages()

    def relink(link: str, page: str) -> str:
        target = (pages[page].parent / link).resolve()
        if target in addresses:
            address = addresses[target]
        elif target.is_relative_to(DOCS):
            address = target.relative_to(DOCS).as_posix()
        elif target.is_file():
            name = target.relative_to(ROOT).as_posix()
            address = f"source/{name.lstrip('.')}.md"
            texts[address] = listing(name, target)
        else:
            return link  # which MkDocs reports as broken
        return Path(os.path.relpath(address, Path(page).parent)).as_posix()

    for page, source in pages.items():
        text = source.read_text(encoding="utf-8")
        texts[page] = LOCAL_LINK.sub(lambda link, page=page: relink(link[0], page), text)
    for address, text in texts.items():
        if file := files.get_file_from_path(address):
            file.content_string = text
        else:
            files.append(File.generated(config, address, content=text))


def listing(name: str, file: Path) -> str:
    """A page that shows a source file."""
    code = file.read_text(encoding="utf-8")
    language = file.suffix.lstrip(".") or "text"
    return f"---\nsearch:\n  exclude: true\n---\n# {name}\n\n````{language}\n{code}````\n"


def api_pages() -> dict[str, str]:
    """A page for each sort of public name, which mkdocstrings fills from the docstrings."""
    pages = {
        "functions": "# Functions\n",
        "inputs": "# Input classes\n",
        "results": "# Scenarios, results and errors\n",
    }
    for name in pensionsim.__all__:
        public = getattr(pensionsim, name)
        entry = f"\n::: pensionsim.{name}\n"
        if not inspect.isclass(public):
            pages["functions"] += entry
        elif not issubclass(public, Value):
            pages["results"] += entry
        else:  # whose methods are for the engines
            methods = ["read", "chunks"] if public is pensionsim.Census else False
            pages["inputs"] += f"{entry}    options: {{members: {methods}}}\n{shared_keys(public)}"
    after_the_manual = "---\nsearch:\n  boost: 0.3\n---\n"
    return {f"api/{page}.md": after_the_manual + text for page, text in pages.items()}


def shared_keys(cls: type[Value]) -> str:
    """List the keys of a class that its own docstring leaves to those of its bases."""
    meanings = key_meanings(cls)
    described = re.findall(r"\w+", " ".join(re.findall(r"^(\w.*) :", inspect.getdoc(cls), re.M)))
    keys = [key for key in cls.model_fields if key not in (*described, "kind")]
    lines = "".join(f"- **`{key}`** {meanings.get(key, '')}\n" for key in keys)
    return f"\n**It also takes:**\n\n{lines}" if keys else ""


def on_page_content(content: str, **_: object) -> str:
    """Typeset each formula as MathML, which a browser shows without any script."""

    def typeset(found: re.Match[str]) -> str:
        tag, latex, punctuation = found.groups()
        math = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
        return f'<{tag} class="formula">{math}{punctuation}</{tag}>'

    content = DASH_BEFORE_NOTHING.sub("", content)
    content = content.replace(r"<code>\|</code>", "<code>|</code>")  # as GitHub reads a table
    return FORMULA.sub(typeset, content)


def on_post_build(config: MkDocsConfig) -> None:
    """A page opened from a file may not start a worker from another file, but may from text."""
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    source = json.dumps(worker.read_text(encoding="utf-8"))
    (site / SEARCH_WORKER).write_text(
        'if (location.protocol === "file:") window.Worker = class extends Worker {\n'
        f"  constructor() {{ super(URL.createObjectURL(new Blob([{source}]))); }}\n"
        "};\n",
        encoding="utf-8",
    )
