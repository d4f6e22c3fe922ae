# From data to scored runs.


rule compile:
    """Compile the solver kernels once, into the cache that all jobs share."""
    input:
        targets.needs("compile"),
    output:
        targets.stamp("compile"),
    log:
        targets.log("compile"),
    priority: targets.priority("compile")
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        job=targets.argument("compile"),
    message:
        "compile {wildcards.name}"
    shell:
        targets.command


rule data:
    """Simulate or read one experiment's data set."""
    input:
        targets.needs("data"),
    output:
        targets.stamp("data"),
    log:
        targets.log("data"),
    priority: targets.priority("data")
    group:
        targets.bundle("data")
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        job=targets.argument("data"),
    message:
        "data {wildcards.name}"
    shell:
        targets.command


rule floor:
    """Score a second true trajectory like a model."""
    input:
        targets.needs("floor"),
    output:
        targets.stamp("floor"),
    log:
        targets.log("floor"),
    priority: targets.priority("floor")
    group:
        targets.bundle("floor")
    resources:
        mem_mb=1000,
        runtime=targets.minutes("floor"),
    params:
        job=targets.argument("floor"),
    message:
        "floor {wildcards.name}"
    shell:
        targets.command


rule train:
    """Fit one method with one seed; a killed job resumes from its checkpoint."""
    input:
        targets.needs("train"),
    output:
        targets.stamp("train"),
    log:
        targets.log("train"),
    priority: targets.priority("train")
    group:
        targets.bundle("train")
    resources:
        mem_mb=2000,
        runtime=targets.minutes("train"),
    params:
        job=targets.argument("train"),
    message:
        "train {wildcards.name}"
    shell:
        targets.command


rule score:
    """Roll one model out and apply the metrics."""
    input:
        targets.needs("score"),
    output:
        targets.stamp("score"),
    log:
        targets.log("score"),
    priority: targets.priority("score")
    group:
        targets.bundle("score")
    resources:
        mem_mb=2000,
        runtime=targets.minutes("score"),
    params:
        job=targets.argument("score"),
    message:
        "score {wildcards.name}"
    shell:
        targets.command
