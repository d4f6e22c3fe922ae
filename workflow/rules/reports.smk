# From scored runs to studies and reports.


rule study:
    """Analyse trained models."""
    input:
        targets.needs("study"),
    output:
        targets.stamp("study"),
    log:
        targets.log("study"),
    priority: targets.priority("study")
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        job=targets.argument("study"),
    message:
        "study {wildcards.name}"
    shell:
        targets.command


rule timed_study:
    """Measure speed, with the machine to itself."""
    input:
        targets.needs("timed_study"),
    output:
        targets.stamp("timed_study"),
    log:
        targets.log("timed_study"),
    priority: targets.priority("timed_study")
    threads: workflow.cores or 1
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        job=targets.argument("timed_study"),
    message:
        "timed study {wildcards.name}"
    shell:
        targets.command


rule render:
    """Make the tables, figures and page of one scale."""
    input:
        targets.needs("render"),
    output:
        targets.stamp("render"),
    log:
        targets.log("render"),
    priority: targets.priority("render")
    localrule: True
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        job=targets.argument("render"),
    message:
        "render {wildcards.name}"
    shell:
        targets.command


rule published:
    """Render the published results again from their records. Trains nothing."""
    localrule: True
    params:
        results=str(targets.results / "published"),
    shell:
        PYTHON + " -m dsrbench.reporting.render {params.results:q}"


rule report:
    """Make the tables, figures and pages again from the stored runs. Trains nothing."""
    localrule: True
    params:
        results=str(targets.results),
    shell:
        PYTHON + " -m dsrbench.reporting.render {params.results:q}"
