# Plain `snakemake` in this folder reads these, and so behaves as `stablepop run` does.
cores: all
force-use-threads: true  # a process for each job would spend most of its time on imports
scheduler: greedy
keep-going: true
rerun-triggers: mtime
rerun-incomplete: true
nolock: true  # stablepop holds its own lock, which a killed run does not leave behind
