# Targets: paper (the default), quick, extended, extended_quick, outside, outside_quick, report, published,
# or any file that a rule makes.
# docs/reproducing.md tells how to run it, and docs/architecture.md how it decides what to run again.
# Every output is marked `update`, so that Snakemake deletes none: the jobs first check that it is not the user's.

import sys

sys.path.append(workflow.basedir)  # a checkout works without being installed

from dsrbench.bench.planning.snakefile import Targets

targets = Targets(config, workflow)


wildcard_constraints:
    folder=targets.folder_pattern,
    experiment=r"\w+",
    study=r"\w+",
    row="[^/]+",
    seed=r"\w+",


include: "workflow/rules/runs.smk"
include: "workflow/rules/reports.smk"


for scale, folder in targets.folders.items():

    rule:
        name:
            scale
        default_target: scale == "paper"
        input:
            targets.everything(folder),
        localrule: True
        message:
            scale


onsuccess:
    targets.conclude()
