# Targets: paper (the default), quick, extended, extended_quick, report, published. See docs/reproducing.md.

import sys

sys.path.append(workflow.basedir)  # a checkout works without being installed

from dsrbench.workflow.targets import PYTHON, Targets

targets = Targets(config, workflow)


wildcard_constraints:
    scale="[A-Za-z0-9_]+",


rule paper:
    """The paper's protocol, uncut."""
    default_target: True
    input:
        targets.stamps("paper"),
    localrule: True
    message:
        "paper"


include: "workflow/rules/targets.smk"
include: "workflow/rules/runs.smk"
include: "workflow/rules/reports.smk"


onstart:
    targets.start()


onsuccess:
    targets.finish()
