"""The guides print what they show, and the manual's links lead somewhere."""

import re
import shutil

import pytest
from guides import GUIDES, TOP, outputs_of, steps_of

NUMBER = re.compile(r"\d+(?:\.\d+)?")
PAGES = [TOP / "README.md", *sorted((TOP / "docs").rglob("*.md"))]


@pytest.mark.parametrize("guide", GUIDES, ids=[guide.stem for guide in GUIDES])
@pytest.mark.usefixtures("with_libvmaf")
def test_a_guide_prints_what_it_shows(guide, tmp_path):
    commands, shown = zip(*steps_of(guide.read_text()), strict=True)
    for program in ("bash", "curl", "jq"):
        if (program == "bash" or f"{program} " in "".join(commands)) and not shutil.which(program):
            pytest.skip(f"{program} is not on PATH")
    printed = outputs_of(commands, tmp_path)
    assert [NUMBER.sub("N", text) for text in printed] == [NUMBER.sub("N", text) for text in shown]
    # Encoders and VMAF differ a little between processors.
    assert numbers_in(printed) == pytest.approx(numbers_in(shown), rel=0.05)


def numbers_in(texts):
    return [float(number) for text in texts for number in NUMBER.findall(text)]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=[str(page.relative_to(TOP)) for page in PAGES])
def test_every_link_has_its_file_and_heading(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{name}#{anchor}")
    assert not broken
