"""The files of a scale's report, known before anything has run, so that a rule can name them."""

from collections.abc import Iterator

from dsrbench.bench.planning.experiments import CLOSED_SUITES, Experiment
from dsrbench.config import Config, read_yaml
from dsrbench.locations import BUNDLED

SUFFIXES = {"tables": ("md", "csv", "tex"), "figures": ("png", "pdf")}
CONTENTS = read_yaml(BUNDLED / "report" / "contents.yaml")
ENTRIES = [entry for section in CONTENTS.values() for entry in section]
WITH_SECTIONS = {group for entry in ENTRIES for group in entry.get("groups", [])}


def report_files(config: Config, scale: str, experiments: list[Experiment]) -> list[str]:
    """Relative to the scale's folder. report/contents.yaml explains the entries."""
    files = ["report.html", "runs.csv", "figures/summary.png", "figures/summary.pdf"]
    for entry in ENTRIES:
        for experiment in _subjects(entry, config, config["scales"][scale], experiments):
            compared = entry.get("comparisons", [])
            names = {
                "tables": [*entry.get("tables", []), *compared, *(f"{name}_tests" for name in compared)],
                "figures": [*entry.get("figures", []), *(f"{name}_seeds" for name in compared)],
            }
            for folder, suffixes in SUFFIXES.items():
                files += [f"{folder}/{name.format(experiment.name)}.{s}" for name in names[folder] for s in suffixes]
    return list(dict.fromkeys(files))


def _subjects(entry: Config, config: Config, scale: Config, experiments: list[Experiment]) -> Iterator[Experiment]:
    study = scale["studies"].get(entry.get("study")) if config["run_studies"] else None
    is_of_suite = scale["suite"] == entry["suite"] if "suite" in entry else scale["suite"] not in CLOSED_SUITES
    if not is_of_suite or ("study" in entry and not study):
        return
    needed = entry.get("methods") or (study and study["methods"])
    for experiment in experiments:
        methods = set(experiment.methods).intersection(config["only_methods"] or experiment.methods)
        is_other = experiment.group not in WITH_SECTIONS
        is_varied = methods & config["vary"].keys() or (is_other and experiment.entry.get("vary"))
        is_alone = sum(other.group == experiment.group for other in experiments) == 1
        fits = {"all": True, "alone": is_alone, "others": is_other, "varied": is_varied}
        is_meant = fits[entry["for"]] if "for" in entry else experiment.group in entry["groups"]
        if experiment.wanted and is_meant and methods.intersection(needed or methods):
            yield experiment
