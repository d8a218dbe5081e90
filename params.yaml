# docs/settings.md lists every key.
format_version: 1

# One entry gives a data set all its stages. They run in this order.
datasets:
  example: # synthetic
    seed: 0

  kuairec:
    seed: 0
    source: null # a local copy: the zip, or its unpacked folder
    url: https://zenodo.org/records/18164998/files/KuaiRec.zip
    sha256: c23f211cf109c7a060a25a4afe9e8c681b1ccbbc816cca921d87ad37dd11c70c
    arm_count: 20
    draws: 1 # of videos. The claims make 20 of their own, from the same download
    min_users: 300
    clip: null

  mmlu-pro:
    seed: 0
    source: null # a local copy: a folder of the zips
    arms: [gpt-4o-2024-08-06, claude-3-5-sonnet-20241022, gemini-2.0-flash-exp]
    surrogate: Meta-Llama-3_1-70B
    url: https://raw.githubusercontent.com/TIGER-AI-Lab/MMLU-Pro/8b6741a3011d8caa405fdd629f54b6931cb6e042/eval_results
    checksums: # git blob SHA-1. The package knows those of the other models.
      model_outputs_Meta-Llama-3_1-70B_5shots.zip: bec031123a3c28ebbfbfbef35740886e56f2082c
      model_outputs_claude-3-5-sonnet-20241022_5shots.json.zip: 7a90384c892463f340b34d6722fc134644a95e9c
      model_outputs_gemini-2.0-flash-exp_5shots.json.zip: 6c5812f2ab18cbcc1ab0d95ebd5c2d09ad3a4d0d
      model_outputs_gpt-4o-2024-08-06_5shots.zip: b268319a90269875c875faa3bc01457b4b1815b9

  wmt23:
    seed: 0
    source: null # a local copy: the folder with human-scores and metric-scores
    surrogate: XCOMET-QE-Ensemble-src

  upworthy:
    seed: 0
    source: null # a local copy: the CSV file of the exploratory split

  # my-test:
  #   log: data/logs/my-test.csv
  #   arm: variant
  #   reward: spend
  #   features: [age, country]

# In these two sections, a plain key serves every data set, and a key under a data set's name
# serves that one. A change here reruns only the stages from that one on.
train:
  trees: 400
  learning_rate: 0.05
  max_train_rows: 5000000
  kuairec:
    max_train_rows: 2000000

replay:
  repeats: 1000
  resamples: 100
  example:
    horizon: 2000
  kuairec:
    horizon: 2000
  mmlu-pro:
    horizon: 1000
    batch_size: 20
    batch_rule: means

studies:
  quantile:
    largest: 1.0e8
    points: 200
  gaussian:
    seed: 0
    repeats: 2000
    horizon: 1000
    gap: 0.5
    rho2: 0.5
    size: 1000
    sizes: [20, 50, 100, 200, 500, 1000, 2000, 10000]
    rho2s: [0.0, 0.11, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9]
    smaller_size: 500
    gaps: [0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0]
    grid_repeats: 4000
    grid_sizes: [20, 100, 1000]
    grid_rho2s: [0.0, 0.1, 0.5, 0.9]
  ml:
    seed: 0
    repeats: 1000
    horizon: 1000
    draws: 10
    train_rows: 1000
    pool_rows: 5000
    size: 1000
    noises: [0.0, 0.2, 0.4, 0.6]
  batched:
    seed: 0
    repeats: 1000
    horizon: 1000
    draws: 10
    train_rows: 1000
    pool_rows: 5000
    batch_size: 100
    noise: 0.2
    gap: 0.15
    batch_sizes: [5, 10, 20, 50, 100, 400]
    noises: [0.0, 0.2, 0.4, 0.6]
    gaps: [0.01, 0.03, 0.06, 0.1, 0.15, 0.3]
  bounds:
    seed: 0
    repeats: 200
    horizon: 1000000
    gap: 0.5
    rho2: 0.5
    delta: 0.01
    batch_size: 100
    batch_horizon: 10000
