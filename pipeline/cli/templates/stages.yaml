# Every entry under `datasets` in params.yaml gets the six stages after `watch`.
# Outputs persist, so a run that is stopped leaves the earlier ones whole.
params:
  - params.yaml

# A stage's command ends in its section of params.yaml, so that DVC sees a change there. These two
# let params.yaml leave the sections out.
vars:
  - train: {}
    replay: {}

stages:
  # Notes which files, settings and code each stage reads. A change then reruns only those stages.
  watch:
    cmd: pipeline watch
    params:
      - params.yaml:
    deps:
      - data/logs
    outs:
      - data/watched

  download:
    foreach: ${datasets}
    do:
      cmd: pipeline download --dataset ${key}
      deps:
        - data/watched/${key}/download.json
        - data/logs
      outs:
        - data/raw/${key}: {persist: true}

  prepare:
    foreach: ${datasets}
    do:
      cmd: pipeline prepare --dataset ${key}
      params:
        - datasets.${key}
      deps:
        - data/watched/${key}/prepare.json
        - data/raw/${key}
      outs:
        - data/prepared/${key}: {persist: true}

  train:
    foreach: ${datasets}
    do:
      cmd: pipeline train --dataset ${key} -- ${train}
      params:
        - datasets.${key}
      deps:
        - data/watched/${key}/train.json
        - data/prepared/${key}
      outs:
        - data/models/${key}: {persist: true}

  pools:
    foreach: ${datasets}
    do:
      cmd: pipeline pools --dataset ${key}
      deps:
        - data/watched/${key}/pools.json
        - data/prepared/${key}
        - data/models/${key}
      outs:
        - data/pools/${key}: {persist: true}

  replay:
    foreach: ${datasets}
    do:
      cmd: pipeline replay --dataset ${key} --no-report -- ${replay}
      params:
        - datasets.${key}
      deps:
        - data/watched/${key}/replay.json
        - data/pools/${key}
      outs:
        - reports/${key}/summary.json: {persist: true}
        - reports/${key}/curves.parquet: {persist: true}
        - reports/${key}/repeats.parquet: {persist: true}
        - reports/${key}/experiments.parquet: {persist: true}
      metrics:
        - reports/${key}/metrics.json: {persist: true}
      plots: # whose templates are in .dvc/plots
        - reports/${key}/plots/regret.csv:
            {persist: true, template: by_policy, x: round, y: regret}
        - reports/${key}/plots/sweep.csv:
            {persist: true, template: by_policy_log, x: offline_size, y: regret}

  report:
    foreach: ${datasets}
    do:
      cmd: pipeline report --dataset ${key}
      deps:
        - data/watched/${key}/report.json
        - reports/${key}/summary.json
        - reports/${key}/curves.parquet
      outs:
        - reports/${key}/report.html: {persist: true}
        - reports/${key}/report.md: {persist: true}
        - data/reported/${key}.txt
      plots:
        - reports/${key}/figures: {persist: true}

  index:
    cmd: pipeline index
    params:
      - datasets
    deps:
      - data/reported
    outs:
      - reports/index.html
