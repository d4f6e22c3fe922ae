# Jobs lock their own folders and write whole files, so a killed workflow restarts with the same command.
nolock: true
rerun-incomplete: true
keep-incomplete: true
rerun-triggers: [mtime]
keep-going: true
show-failed-logs: true
quiet: [reason]
# The greedy scheduler keeps the order of the seeds, and is fast on thousands of jobs.
scheduler: greedy
