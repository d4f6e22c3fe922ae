# What all runs stand on: the compiled kernels, the data, and the scores to beat.

kernel_jobs = Jobs(targets, "compile", "{family}")
data_jobs = Jobs(targets, "data", "{experiment}")
floor_jobs = Jobs(targets, "floor", "{experiment}")


rule compile:
    """Compile one family of solver kernels into the cache that all jobs share."""
    output:
        update("{folder}/kernels/{family}.json"),
    log:
        "{folder}/logs/compile/{family}.log",
    priority: kernel_jobs.priority
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=kernel_jobs.minutes(10),
    params:
        command=kernel_jobs.command,
    message:
        "compile {wildcards.family}"
    shell:
        LOGGED


rule data:
    """Simulate or read one experiment's data set."""
    input:
        recording=data_jobs.users_file,
    output:
        facts=update("{folder}/data/{experiment}.json"),
        series=update("{folder}/data/{experiment}.npz"),
    log:
        "{folder}/logs/data/{experiment}.log",
    priority: data_jobs.priority
    group:
        data_jobs.bundle
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=data_jobs.minutes(10),
    params:
        command=data_jobs.command,
    message:
        "data {wildcards.experiment}"
    shell:
        LOGGED


rule floor:
    """Score a second true trajectory, and the references such as white noise, like models."""
    input:
        data=floor_jobs.outputs_of("data"),
    output:
        update("{folder}/data/{experiment}.floor.json"),
    log:
        "{folder}/logs/floor/{experiment}.log",
    priority: floor_jobs.priority
    group:
        floor_jobs.bundle
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=floor_jobs.minutes(2),
    params:
        command=floor_jobs.command,
    message:
        "floor {wildcards.experiment}"
    shell:
        LOGGED
