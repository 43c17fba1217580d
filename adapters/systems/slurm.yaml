# For vpenso/prometheus-slurm-exporter, and the forks that keep its names. The jobs come from sacct.
title: Slurm
proven: documentation
detect: slurm_nodes_idle
model: {kind: cluster}
signals:
  nodes: >-
    slurm_nodes_alloc + slurm_nodes_mix + slurm_nodes_comp + slurm_nodes_idle + $nodes_down
  nodes_down: >-
    slurm_nodes_down + slurm_nodes_drain + slurm_nodes_err + slurm_nodes_fail + slurm_nodes_maint
    + slurm_nodes_resv
  busy_nodes: $nodes * slurm_cpus_alloc / slurm_cpus_total
advice:
  - when: servers
    going: up
    say: Grow to {servers} nodes, in the NodeName and PartitionName lines of slurm.conf.
  - when: servers
    going: down
    say: >-
      Shrink to {servers} nodes: drain the others with `scontrol update NodeName=… State=DRAIN Reason=…`, and
      remove them once their jobs have ended.
  - when: power_policy.idle_timeout
    say: Set SuspendTime={power_policy.idle_timeout} in slurm.conf, with a SuspendProgram and a ResumeProgram.
  - {when: power_policy.idle_timeout, going: "off", say: Set SuspendTime=INFINITE in slurm.conf.}
  - when: pstate
    say: Run jobs at the frequency of power state {pstate}, with `--cpu-freq` or the nodes' governor.
  - when: admission_limit
    say: Limit running jobs with `sacctmgr modify account root set GrpJobs={admission_limit}`.
  - when: admission_limit
    going: "off"
    say: Lift the limit on running jobs with `sacctmgr modify account root set GrpJobs=-1`.
