# From scored runs to studies and reports.

study_jobs = Jobs(targets, "study", "{study}")
timed_jobs = Jobs(targets, "timed_study", "{study}")


rule study:
    """Analyse trained models."""
    input:
        models=study_jobs.outputs_of("data", "compile", "score"),
    output:
        update("{folder}/studies/{study}.json"),
    log:
        "{folder}/logs/study/{study}.log",
    wildcard_constraints:
        study=targets.studies(alone=False),
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=study_jobs.minutes(60),
    params:
        command=study_jobs.command,
    message:
        "study {wildcards.study}"
    shell:
        LOGGED


# It reserves every core, so that nothing runs beside it, and uses one.
use rule study as timed_study with:
    input:
        models=timed_jobs.outputs_of("data", "compile", "score"),
    log:
        "{folder}/logs/timed_study/{study}.log",
    wildcard_constraints:
        study=targets.studies(alone=True),
    threads: workflow.resource_settings.cores or 1
    resources:
        mem_mb=2000,
        runtime=timed_jobs.minutes(60),
        slurm_extra="'--exclusive'",
    params:
        command=timed_jobs.command,


# The tables and figures differ by scale, so each scale has a rule of its own.
for scale in targets.scales:
    render_job = Jobs(targets, "render", "", targets.folders[scale])

    rule:
        name:
            f"render_{scale}"
        input:
            results=render_job.outputs_of("data", "floor", "score", "study", "timed_study"),
        output:
            [
                report(update(path), category=f"{scale}: {kind}") if kind else update(path)
                for path, kind in targets.report_files(scale)
            ],
        log:
            f"{targets.folders[scale]}/logs/render/report.log",
        localrule: True
        conda:
            "../envs/dsrbench.yaml"
        params:
            command=render_job.command,
        message:
            f"render {scale}"
        shell:
            LOGGED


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
