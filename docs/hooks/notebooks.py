"""Add the notebooks to the site, with their stored outputs.

Links in the sources lead to files in the repository. Here they are turned to the site's pages.
"""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def on_files(files: Files, *, config: Any) -> Files:
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        places = {"unique_key": path.stem, "output_files_dir": "figures"}
        text, made = MarkdownExporter().from_filename(str(path), resources=places)
        contents = {f"{path.stem}.md": text.replace("](../docs/", "](../"), **made["outputs"]}
        for name, content in contents.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"\]\((?:\.\./)?([\w/]+)\.ipynb", r"](\1.md", markdown)
