"""The manual's commands run, its links lead somewhere, and its reference is current."""

import re
import subprocess
import sys

import pytest
from running import QGIS_PROCESS, ROOT, environment

PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])


def blocks(page, language):
    return "\n".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8")))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "qgis_process" in blocks(page, "sh")], ids=lambda page: page.name
)
def test_the_commands_run(page, tmp_path):
    (tmp_path / "models").symlink_to(ROOT / "models")
    script = f'qgis_process() {{ "{QGIS_PROCESS}" "$@"; }}\n{blocks(page, "sh")}'
    done = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=environment(), capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert all((tmp_path / name).exists() for name in re.findall(r"(?:OUTPUT|REPORT)=(\S+)", script))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_runs(page, capsys):
    exec(blocks(page, "python"), {"__name__": __name__})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text, targets = page.read_text("utf-8"), re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    assert set(re.findall(r"(?m)(?:`|^)make ([a-z-]+)", text)) <= set(targets)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
            for title in re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
        ]


def test_the_parameter_reference_is_current(tmp_path):
    subprocess.run(
        [sys.executable, ROOT / "tools" / "reference.py", tmp_path / "new.md"],
        env=environment(PYTHONPATH=str(ROOT / "build" / "plugins")),
        check=True,
    )
    assert (tmp_path / "new.md").read_text("utf-8") == (ROOT / "docs" / "parameters.md").read_text("utf-8"), (
        "run make docs"
    )
