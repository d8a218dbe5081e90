# Every entry under `datasets` in params.yaml gets six stages, from `download` to `report`.
# Outputs persist, so a run that is stopped leaves the earlier ones whole.
# `python -m` runs the code in this folder, which for a queued experiment is the code as queued.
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
    cmd: python -m pipeline watch
    params:
      - params.yaml:
    deps:
      - data/logs
      - pipeline
    outs:
      - data/watched

  # DVC runs stages in this order, each after those that it needs, and stops at the first failure.
  # With the last ones first, the paper's results are written before any other data set is fetched.
  claims:
    cmd: python -m pipeline study claims
    deps:
      - data/raw/kuairec
      - data/pools/kuairec
      - data/pools/mmlu-pro
      - reports/studies/quantile/summary.json
      - reports/studies/gaussian/summary.json
      - reports/studies/ml/summary.json
      - reports/studies/batched/summary.json
      - data/watched/studies/code.json
    outs:
      - reports/studies/claims/summary.json: {persist: true, cache: false}
      - reports/studies/claims/report.md: {persist: true, cache: false}
      - reports/studies/claims/report.html: {persist: true}

  study:
    foreach: ${studies}
    do:
      cmd: python -m pipeline study ${key}
      params:
        - studies.${key}
      deps:
        - data/watched/studies/code.json
      outs:
        - reports/studies/${key}/summary.json: {persist: true, cache: false}
        - reports/studies/${key}/report.md: {persist: true, cache: false}
        - reports/studies/${key}/report.html: {persist: true}
      plots:
        - reports/studies/${key}/figures: {persist: true, cache: false}

  report:
    foreach: ${datasets}
    do:
      cmd: python -m pipeline report --dataset ${key}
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

  download:
    foreach: ${datasets}
    do:
      cmd: python -m pipeline download --dataset ${key}
      deps:
        - data/watched/${key}/download.json
        - data/logs
      outs:
        - data/raw/${key}: {persist: true}

  prepare:
    foreach: ${datasets}
    do:
      cmd: python -m pipeline prepare --dataset ${key}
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
      cmd: python -m pipeline train --dataset ${key} -- ${train}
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
      cmd: python -m pipeline pools --dataset ${key}
      deps:
        - data/watched/${key}/pools.json
        - data/prepared/${key}
        - data/models/${key}
      outs:
        - data/pools/${key}: {persist: true}

  replay:
    foreach: ${datasets}
    do:
      cmd: python -m pipeline replay --dataset ${key} --no-report -- ${replay}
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

  index:
    cmd: python -m pipeline index
    params:
      - datasets
    deps:
      - data/reported
      - reports/studies
    outs:
      - reports/index.html
