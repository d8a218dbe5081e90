# Every entry under `datasets` in params.yaml gets these six stages.
# Outputs persist, so a run that is stopped leaves the earlier ones whole.
# DVC does not follow imports, so each stage lists its code.
stages:
  download:
    foreach: ${datasets}
    do:
      cmd: pipeline download --dataset ${key}
      params:
        - datasets.${key}
      deps:
        - ${item.log}
        - data/logs
        - pipeline/datasets
        - pipeline/defaults.yaml
      outs:
        - data/raw/${key}: {persist: true}

  prepare:
    foreach: ${datasets}
    do:
      cmd: pipeline prepare --dataset ${key}
      params:
        - datasets.${key}
      deps:
        - data/raw/${key}
        - pipeline/datasets
        - pipeline/facts.py
        - pipeline/limits.py
      outs:
        - data/prepared/${key}: {persist: true}

  train:
    foreach: ${datasets}
    do:
      cmd: pipeline train --dataset ${key}
      params:
        - datasets.${key}
        - train
      deps:
        - data/prepared/${key}
        - pipeline/surrogate
        - pipeline/units.py
        - pipeline/bandits/randomness.py
      outs:
        - data/models/${key}: {persist: true}

  pools:
    foreach: ${datasets}
    do:
      cmd: pipeline pools --dataset ${key}
      deps:
        - data/prepared/${key}
        - data/models/${key}
        - pipeline/surrogate
        - pipeline/diagnostics
        - pipeline/units.py
        - pipeline/bandits/randomness.py
      outs:
        - data/pools/${key}: {persist: true}

  replay:
    foreach: ${datasets}
    do:
      cmd: pipeline replay --dataset ${key} --no-report
      params:
        - datasets.${key}
        - replay
      deps:
        - data/pools/${key}
        - pipeline/bandits
        - pipeline/engine
        - pipeline/diagnostics
        - pipeline/results
        - pipeline/report/verdict
        - pipeline/report/wording.py
      outs:
        - reports/${key}/summary.json: {persist: true}
        - reports/${key}/curves.parquet: {persist: true}
        - reports/${key}/repeats.parquet: {persist: true}
      metrics:
        - reports/${key}/metrics.json: {persist: true}

  report:
    foreach: ${datasets}
    do:
      cmd: pipeline report --dataset ${key}
      deps:
        - reports/${key}/summary.json
        - reports/${key}/curves.parquet
        - pipeline/report
      outs:
        - reports/${key}/report.html: {persist: true}
        - reports/${key}/report.md: {persist: true}
      plots:
        - reports/${key}/figures: {persist: true}

  study:
    foreach: ${studies}
    do:
      cmd: pipeline study ${key}
      params:
        - studies.${key}
      deps:
        - pipeline/studies
        - pipeline/bandits
        - pipeline/engine
        - pipeline/report
      outs:
        - reports/studies/${key}/summary.json: {persist: true, cache: false}
        - reports/studies/${key}/report.md: {persist: true, cache: false}
      plots:
        - reports/studies/${key}/figures: {persist: true, cache: false}

  claims:
    cmd: pipeline study claims
    deps:
      - reports/studies/quantile/summary.json
      - reports/studies/gaussian/summary.json
      - reports/studies/ml/summary.json
      - reports/studies/batched/summary.json
      - data/pools
      - pipeline/studies
    outs:
      - reports/studies/claims/summary.json: {persist: true, cache: false}
      - reports/studies/claims/report.md: {persist: true, cache: false}
