# From data to scored runs. Their files are marked `update`, so Snakemake deletes none before a job.

train_jobs = Jobs(targets, "train", "{experiment}/{row}/{seed}")
score_jobs = Jobs(targets, "score", "{experiment}/{row}/{seed}")


rule train:
    """Fit one method with one seed. A killed job resumes, and a run that is replaced is kept under earlier/."""
    input:
        plan=train_jobs.file("plan.json"),
        data=train_jobs.file("data/{experiment}.npz"),
        kernels=train_jobs.outputs_of("compile"),
        candidates=train_jobs.outputs_of("score"),
    output:
        update("{folder}/runs/{experiment}/{row}/{seed}/weights.npz"),
    log:
        "{folder}/logs/train/{experiment}/{row}/{seed}.log",
    priority: train_jobs.value("priority")
    group:
        train_jobs.bundle
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=train_jobs.minutes(2),
    params:
        settings=train_jobs.value("settings"),
        code=train_jobs.value("code"),
        command=train_jobs.command,
    message:
        "train {wildcards.experiment}/{wildcards.row}/{wildcards.seed}"
    shell:
        "{params.command} > {log:q} 2>&1"


rule score:
    """Roll one model out, apply the metrics, and complete its record."""
    input:
        plan=score_jobs.file("plan.json"),
        data=score_jobs.file("data/{experiment}.npz"),
        weights=score_jobs.file("runs/{experiment}/{row}/{seed}/weights.npz"),
    output:
        update("{folder}/runs/{experiment}/{row}/{seed}/run.json"),
    log:
        "{folder}/logs/score/{experiment}/{row}/{seed}.log",
    priority: score_jobs.value("priority")
    group:
        score_jobs.bundle
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=score_jobs.minutes(2),
    params:
        code=score_jobs.value("code"),
        command=score_jobs.command,
    message:
        "score {wildcards.experiment}/{wildcards.row}/{wildcards.seed}"
    shell:
        "{params.command} > {log:q} 2>&1"
