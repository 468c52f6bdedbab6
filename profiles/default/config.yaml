# Snakemake finds this profile by itself. docs/workflow.md gives the reasons at more length.

# Each rule's one param is a digest of its settings, data and code, so dates of scripts mean nothing.
rerun-triggers: [params, mtime]
# A result that was only touched or copied is known by its checksum.
max-checksum-file-size: 100000000000
# Skidway locks the folder itself, with a lock that cannot outlive its run.
nolock: true
rerun-incomplete: true
# One bad forest or scenario does not stop the others.
keep-going: true
scheduler: greedy
