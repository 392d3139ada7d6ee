"""The manual's examples run, and it names everything that is public."""

import re
import shlex
from pathlib import Path

import pytest

import ecolv
from ecolv.cli import ecolv as command

from .commands import call

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.usefixtures("in_empty_folder")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in PAGES[page]], ids=lambda page: page.name
)
def test_examples(page):
    namespace = {"__name__": "example"}
    for info, body in re.findall(r"^```(.+)\n((?s:.*?))^```", PAGES[page], re.MULTILINE):
        if "title=" in info:
            Path(info.split("title=")[1]).write_text(body, "utf-8")
        elif info == "python":
            exec(body, namespace)
        elif info == "sh":
            for line in re.findall(r"^ecolv (.*)", body, re.MULTILINE):
                result = call(*shlex.split(line, comments=True))
                assert result.exit_code == 0, result.output
        else:
            assert info.endswith("no-run")


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\((?!http)([^)#]+)", text):
            assert (page.parent / target).exists(), (page, target)


def test_everything_public_is_listed():
    for page, names in (
        ("api.md", ecolv.__all__),
        ("theory.md", [*ecolv.theory.__all__, *ecolv.theory.published.__all__]),
        ("portfolios.md", ecolv.portfolio.__all__),
        ("commands.md", [f"ecolv {name}" for name in command.commands]),
    ):
        text = PAGES[ROOT / "docs" / page]
        assert [name for name in names if not re.search(rf"[`.]{name}[`(.]", text)] == []
