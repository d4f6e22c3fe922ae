"""What the Snakefile calls: configuration, plan and jobs."""
