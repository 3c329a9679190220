"""`python -m manual.site [FOLDER]` builds the manual as a site, by default in site/.

Zensical calls no code of ours while it builds. So it is given a copy of docs/, with fresh generated
pages and the gallery's pictures.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from manual import gallery
from manual.pages import DOCS, GENERATED

CONFIGURATION = Path(__file__).with_name("zensical.toml")


def write_sources(docs: Path) -> None:
    shutil.copytree(DOCS, docs)
    pages = {name: page() for name, page in GENERATED.items()}
    pages["gallery.md"] = gallery.page(illustrated=True)
    for name, text in pages.items():
        (docs / name).write_text(text, encoding="utf-8")
    for name, picture in gallery.pictures():
        (docs / name).parent.mkdir(exist_ok=True)
        (docs / name).write_bytes(picture)


def build(project: Path) -> None:
    """Turn project/docs into project/site. A broken link raises CalledProcessError."""
    shutil.copy(CONFIGURATION, project)
    subprocess.run([sys.executable, "-m", "zensical", "build", "--strict"], cwd=project, check=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else DOCS.with_name("site")
    with TemporaryDirectory() as scratch:
        write_sources(Path(scratch, "docs"))
        build(Path(scratch))
        shutil.copytree(Path(scratch, "site"), folder, dirs_exist_ok=True)
    print(f"Open {folder / 'index.html'}")
