# From the data to scored runs. Every rule carries out one job of the plan, so the others inherit all but their files.


# Compile one family of solver kernels into the cache that all jobs share.
rule compile:
    output:
        update("{folder}/kernels/{family}.json"),
    log:
        "{folder}/logs/compile/{family}.log",
    priority: targets.priority
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=targets.minutes,
    params:
        job=targets.identity,
    message:
        "{params.job}"
    run:
        targets.carry_out(output, log, conda_env, conda_base_path)


# Simulate or read one experiment's data set.
use rule compile as data with:
    input:
        recording=targets.recording,
    output:
        facts=update("{folder}/data/{experiment}.json"),
        series=update("{folder}/data/{experiment}.npz"),
    log:
        "{folder}/logs/data/{experiment}.log",
    group:
        targets.bundle("data")


# Score a second true trajectory, and the references such as white noise, like models.
use rule compile as floor with:
    input:
        targets.inputs("floor"),
    output:
        update("{folder}/data/{experiment}.floor.json"),
    log:
        "{folder}/logs/floor/{experiment}.log",
    group:
        targets.bundle("floor")


# Fit one method with one seed. A killed job resumes, and a run that is replaced is kept under earlier/.
use rule compile as train with:
    input:
        targets.inputs("train"),
    output:
        update("{folder}/runs/{experiment}/{row}/{seed}/weights.npz"),
    log:
        "{folder}/logs/train/{experiment}/{row}/{seed}.log",
    group:
        targets.bundle("train")


# Roll one model out, apply the metrics, and complete its record.
use rule compile as score with:
    input:
        targets.inputs("score"),
    output:
        update("{folder}/runs/{experiment}/{row}/{seed}/run.json"),
    log:
        "{folder}/logs/score/{experiment}/{row}/{seed}.log",
    group:
        targets.bundle("score")
