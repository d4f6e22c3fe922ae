# What all runs stand on: the plan, the compiled kernels, the data, and the scores to beat.

kernel_jobs = Jobs(targets, "compile", "{family}")
data_jobs = Jobs(targets, "data", "{experiment}")
floor_jobs = Jobs(targets, "floor", "{experiment}")


rule plan:
    """Store the plan that all jobs follow, and from which the report is arranged."""
    input:
        targets.draft,
    output:
        manifest=update("{folder}/plan.json"),
        jobs=update("{folder}/jobs.json"),
    log:
        "{folder}/logs/plan.log",
    localrule: True
    conda:
        "../envs/dsrbench.yaml"
    params:
        draft=lambda wildcards, input: targets.schedule(wildcards.folder).draft,
        folder=lambda wildcards, input: wildcards.folder,
    message:
        "plan {wildcards.folder}"
    shell:
        "cp {params.draft:q} {params.folder:q} 2> {log:q}"


rule compile:
    """Compile one family of solver kernels into the cache that all jobs share."""
    input:
        plan=kernel_jobs.file("plan.json"),
    output:
        "{folder}/kernels/{family}.json",
    log:
        "{folder}/logs/compile/{family}.log",
    priority: kernel_jobs.value("priority")
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=kernel_jobs.minutes(10),
    params:
        code=kernel_jobs.value("code"),
        command=kernel_jobs.command,
    message:
        "compile {wildcards.family}"
    shell:
        "{params.command} > {log:q} 2>&1"


rule data:
    """Simulate or read one experiment's data set."""
    input:
        plan=data_jobs.file("plan.json"),
        recording=data_jobs.users_file,
    output:
        facts="{folder}/data/{experiment}.json",
        series="{folder}/data/{experiment}.npz",
    log:
        "{folder}/logs/data/{experiment}.log",
    priority: data_jobs.value("priority")
    group:
        data_jobs.bundle
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=data_jobs.minutes(10),
    params:
        source=data_jobs.value("source"),
        key=data_jobs.value("key"),
        command=data_jobs.command,
    message:
        "data {wildcards.experiment}"
    shell:
        "{params.command} > {log:q} 2>&1"


rule floor:
    """Score a second true trajectory, and the references such as white noise, like models."""
    input:
        plan=floor_jobs.file("plan.json"),
        data=floor_jobs.file("data/{experiment}.npz"),
    output:
        "{folder}/data/{experiment}.floor.json",
    log:
        "{folder}/logs/floor/{experiment}.log",
    priority: floor_jobs.value("priority")
    group:
        floor_jobs.bundle
    conda:
        "../envs/dsrbench.yaml"
    resources:
        mem_mb=2000,
        runtime=floor_jobs.minutes(2),
    params:
        code=floor_jobs.value("code"),
        command=floor_jobs.command,
    message:
        "floor {wildcards.experiment}"
    shell:
        "{params.command} > {log:q} 2>&1"
