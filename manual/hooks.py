"""What MkDocs calls while it builds the site."""

import sys
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

sys.path.insert(0, str(Path(__file__).parents[1]))  # MkDocs loads this file by its path

from manual import gallery
from manual.pages import GENERATED


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, picture in gallery.pictures():
        files.append(File.generated(config, name, content=picture))
    return files


def on_page_read_source(page: Page, config: MkDocsConfig) -> str | None:
    if (name := page.file.src_uri) == "gallery.md":
        return gallery.page(illustrated=True)
    return GENERATED[name]() if name in GENERATED else None
