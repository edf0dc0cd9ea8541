"""Draws the tutorial's images with its own code: ``python -m tests.support.tutorial_images``."""

import tempfile
from contextlib import chdir

from PIL import Image

from tests.support.data import ROOT
from tests.support.pages import links, run_page

PAGE = "docs/tutorial.md"


def images():
    return [ROOT / "docs" / link for link in links(ROOT / PAGE) if link.endswith(".png")]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        run_page(PAGE, cli=None)
        for image in images():
            image.parent.mkdir(exist_ok=True)
            Image.open(image.name).convert("RGB").quantize(255).save(image, optimize=True)
