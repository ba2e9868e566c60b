"""Remake the manual's pictures by running the pages that show them: `make pictures`.

Name pages, such as docs/tutorial.md, to remake only theirs.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent


def remake(page):
    """Run a page's Python in a scratch folder, and copy the pictures that the page shows into docs/."""
    text = page.read_text(encoding="utf-8")
    source = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S))
    names = re.findall(r"!\[[^]]*\]\(([^)]+)\)", text)
    if not (source and names):  # the front page borrows its picture
        return
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "page.py").write_text(source, encoding="utf-8")
        subprocess.run([sys.executable, "page.py"], cwd=folder, check=True)
        for name in names:
            shutil.copyfile(Path(folder, name), DOCS / name)
            print(f"wrote docs/{name}")


if __name__ == "__main__":
    for page in sys.argv[1:] or sorted(DOCS.glob("*.md")):
        remake(Path(page))
