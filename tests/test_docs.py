"""The manual's links lead somewhere, and its reference tables are complete."""

import argparse
import re
from pathlib import Path

import pytest
import yaml

import dsrbench
from dsrbench.cli import make_parser
from dsrbench.library.model import Model
from dsrbench.plugins import loader

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "results" / "published" / "README.md", *MANUAL]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def rows(*pages):
    return [line for page in pages for line in prose(ROOT / "docs" / page).splitlines() if line.startswith("|")]


def names_in(lines):
    """The words that are set as code."""
    return {name for line in lines for code in re.findall(r"`(.*?)`", line) for name in re.findall(r"[\w-]+", code)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_anchors_resolve(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_leads_to_every_page():
    readme = prose(ROOT / "README.md")
    assert [page.name for page in MANUAL if f"(docs/{page.name}" not in readme] == []


def test_pages_that_the_source_cites_exist():
    folders = "dsrbench", "methods", "systems", "metrics", "config", "profiles", "report", "workflow", "benchmarks"
    files = [path for folder in folders for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".yaml")]
    texts = (path.read_text(encoding="utf-8") for path in [ROOT / "Snakefile", *files])
    assert {name for text in texts for name in re.findall(r"docs/([\w-]+\.md)", text)} <= {page.name for page in MANUAL}


@pytest.mark.parametrize("kind", ["method", "system", "metric"])
def test_every_bundled_plugin_and_setting_is_in_a_table(kind):
    names = [path.stem for path in (ROOT / f"{kind}s").glob("*.py")]
    settings = {key for name in names for key in loader.find(kind, name).declared.inherited("defaults")}
    assert set(names) - names_in(rows("reference.md", "protocol.md", "benchmarks.md")) == set()
    assert settings - names_in(rows("configuration.md" if kind == "method" else "reference.md")) == set()


def test_every_setting_of_a_base_class_is_in_a_table():
    settings = dsrbench.StepMethod.inherited("defaults") | dsrbench.VectorFieldMethod.inherited("defaults")
    assert settings.keys() - names_in(rows("configuration.md")) == set()


def test_every_command_has_a_row_with_its_flags():
    (commands,) = (action for action in make_parser()._actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        (row,) = (row for row in rows("reference.md") if re.match(rf"\| `{command}[ `]", row))
        flags = {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help"}
        assert flags - names_in([row, *rows("reading-files.md")]) == set(), command


def test_every_configuration_key_is_in_a_table():
    schema = yaml.safe_load((ROOT / "workflow" / "schemas" / "config.schema.yaml").read_text())
    assert schema["properties"].keys() - names_in(rows("configuration.md")) == set()


def test_every_public_name_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in MANUAL)))
    assert set(dsrbench.__all__) - words == set()
    assert {name for name in vars(Model) if not name.startswith("_")} - names_in(rows("reference.md")) == set()
