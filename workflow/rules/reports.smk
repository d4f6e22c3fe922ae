# From scored runs to studies and reports.


# Analyse trained models.
use rule compile as study with:
    input:
        targets.inputs("study"),
    output:
        update("{folder}/studies/{study}.json"),
    log:
        "{folder}/logs/study/{study}.log",
    wildcard_constraints:
        study=targets.studies(alone=False),


# It reserves every core, so that nothing runs beside it, and uses one.
use rule study as timed_study with:
    input:
        targets.inputs("timed_study"),
    log:
        "{folder}/logs/timed_study/{study}.log",
    wildcard_constraints:
        study=targets.studies(alone=True),
    threads: targets.cores_for_timing
    resources:
        mem_mb=2000,
        runtime=targets.minutes,
        slurm_extra="'--exclusive'",


# The tables and figures differ by scale, so each scale has a rule of its own.
for scale, folder in targets.folders.items():

    rule:
        name:
            f"render_{scale}"
        input:
            targets.results(folder),
        output:
            [report(update(path), category=kind) if kind else update(path) for path, kind in targets.exports(scale)],
        log:
            f"{folder}/logs/render/report.log",
        localrule: True
        conda:
            "../envs/dsrbench.yaml"
        message:
            f"render {scale}"
        run:
            targets.carry_out(output, log, conda_env, conda_base_path)


rule report:
    """Make the tables, figures and pages again from the stored runs, whatever the configuration. Trains nothing."""
    log:
        ".snakemake/report.log",
    localrule: True
    conda:
        "../envs/dsrbench.yaml"
    params:
        python=targets.python,
        results=lambda _: targets.config["results"],
    shell:
        "{params.python} -m dsrbench.bench.rendering.render {params.results:q} 2>&1 | tee {log:q} >&2"


use rule report as published with:
    log:
        ".snakemake/published.log",
    params:
        results=lambda _: f"{targets.config['results']}/published",
