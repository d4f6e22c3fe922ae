# From data to scored runs.

train_jobs = Jobs(targets, "train", "{experiment}/{row}/{seed}")
score_jobs = Jobs(targets, "score", "{experiment}/{row}/{seed}")


rule train:
    """Fit one method with one seed. A killed job resumes, and a run that is replaced is kept under earlier/."""
    input:
        data=train_jobs.outputs_of("data"),
        kernels=train_jobs.outputs_of("compile"),
        candidates=train_jobs.outputs_of("score"),
    output:
        update("{folder}/runs/{experiment}/{row}/{seed}/weights.npz"),
    log:
        "{folder}/logs/train/{experiment}/{row}/{seed}.log",
    priority: train_jobs.priority
    group:
        train_jobs.bundle
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=train_jobs.minutes(2),
    params:
        command=train_jobs.command,
    message:
        "train {wildcards.experiment}/{wildcards.row}/{wildcards.seed}"
    shell:
        LOGGED


rule score:
    """Roll one model out, apply the metrics, and complete its record."""
    input:
        data=score_jobs.outputs_of("data"),
        weights=score_jobs.outputs_of("train"),
    output:
        update("{folder}/runs/{experiment}/{row}/{seed}/run.json"),
    log:
        "{folder}/logs/score/{experiment}/{row}/{seed}.log",
    priority: score_jobs.priority
    group:
        score_jobs.bundle
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=score_jobs.minutes(2),
    params:
        command=score_jobs.command,
    message:
        "score {wildcards.experiment}/{wildcards.row}/{wildcards.seed}"
    shell:
        LOGGED
