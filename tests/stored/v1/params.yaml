format_version: 1
datasets:
  stored: {log: log.csv, arm: variant, reward: spend, unit: user, features: [age, country], seed: 2}
train: {trees: 12}
replay: {repeats: 20, resamples: 20, stored: {horizon: 60, policies: [ucb, mla-ucb]}}
