# The built-in data sets. An entry of the same name in params.yaml overrides these keys.
example:
  arm: product
  reward: basket_value
  unit: customer_id
  features: [age, country, device, past_orders, past_spend, price, category]
  arms: [P01, P02, P03, P04, P05, P06]
  horizon: 2000

kuairec:
  url: https://zenodo.org/records/18164998/files/KuaiRec.zip
  sha256: c23f211cf109c7a060a25a4afe9e8c681b1ccbbc816cca921d87ad37dd11c70c
  arm_count: 20
  min_users: 300
  max_train_rows: 2000000
  horizon: 2000

mmlu-pro:
  arms: [gpt-4o-2024-08-06, claude-3-5-sonnet-20241022, gemini-2.0-flash-exp]
  surrogate: Meta-Llama-3_1-70B
  horizon: 1000
  batch_size: 20
  batch_rule: means
  # Later commits lack Gemini 2.0 Flash.
  url: https://raw.githubusercontent.com/TIGER-AI-Lab/MMLU-Pro/8b6741a3011d8caa405fdd629f54b6931cb6e042/eval_results
  checksums: # git blob SHA-1
    model_outputs_DeepSeek-Coder-V2_5shots.zip: 86f24a444054005c37253bd999aa3b44fa0821b2
    model_outputs_Llama-2-13b-hf_5shots.zip: b7b922dd5b97f58d702b616f118e2da37de94439
    model_outputs_Llama-2-70b-hf_5shots.zip: 6e62a2d22d929207936b6b74e7405724de3bc46c
    model_outputs_Llama-2-7b-hf_5shots.zip: ec367f14d9ad779d91aa356702cecf4bd584c4f5
    model_outputs_Meta-Llama-3-70B-Instruct_5shots.zip: d20ec11c936f2ea1c113275de79129087aa46a03
    model_outputs_Meta-Llama-3-70B_5shots.zip: c99be5562f114d9c832c26cc0bae50abbed484d8
    model_outputs_Meta-Llama-3-8B-Instruct_5shots.zip: c0ae57741c720933df647925d9e44d6fc529af77
    model_outputs_Meta-Llama-3-8B_5shots.zip: 04186fdbf4cc1a2c0b00f4e4163be2bc90060f00
    model_outputs_Meta-Llama-3_1-70B-Instruct_5shots.zip: 62cb8df94f0c83705cb222dd8fe857f6f3402b42
    model_outputs_Meta-Llama-3_1-70B_5shots.zip: bec031123a3c28ebbfbfbef35740886e56f2082c
    model_outputs_Meta-Llama-3_1-8B-Instruct_5shots.zip: 487d6cf8bb205ab955258d9419d55550e6ce888e
    model_outputs_Meta-Llama-3_1-8B_5shots.zip: 83c8a6fba11568e6f683d452c437dce757ecccc9
    model_outputs_Mistral-7B-Instruct-v0.1_5shots.zip: 7f1482bb962f9b7d10927dcc74f4a323431641a6
    model_outputs_Mistral-7B-Instruct-v0.2_5shots.zip: 0ad9fff30996b32c3bc794d8dec77b4f6c6ca908
    model_outputs_Mistral-7B-v0.1_5shots.zip: 1f759ba708e673bef98415f35db3b8e3e5e74ed5
    model_outputs_Mistral-7B-v0.2-hf_5shots.zip: 7d2e8addf2254c389f17a03a9830f7dc44105871
    model_outputs_Mixtral-8x7B-Instruct-v0.1_5shots.zip: 555ed4c26b7be28151b18587beda36679021a9f8
    model_outputs_Mixtral-8x7B-v0.1_5shots.zip: 684aa68a3a037d0ec215a3edbaa9c489a5ed0349
    model_outputs_Phi-3-mini-4k-instruct_5shots.zip: fdc380aea9588b9b62c59bed18c43fdba0767f8a
    model_outputs_Qwen1.5-110B_5shots.zip: 03af6df8c77c3d238ae6d835baece4b2f7adac56
    model_outputs_Qwen1.5-14B-Chat_5shots.zip: d6df10c9cbd1296961ab601189771848468253b2
    model_outputs_Qwen1.5-72B-Chat_5shots.zip: 8f81fdff09f3713f6e50c7f604179159de128fd0
    model_outputs_Qwen1.5-7B-Chat_5shots.zip: 6f74827c39b4ecfcb3daf4bce73be8f5436b251a
    model_outputs_Yi-34B_5shots.zip: a76c23a341bde06a3f2d7174b12d801c343d6cb5
    model_outputs_Yi-6B_5shots.zip: ca967ea1da1848c5b81cc05e1c0860f7414c41dd
    model_outputs_Yi-6b-Chat_5shots.zip: 46e4ec98ac127f7aa268866924ff3dd2fccf47f8
    model_outputs_arx_0314_5shots.json.zip: b55e6bfac0403d0058a8b9adede18eda70a9e8f9
    model_outputs_arx_3_5shots.zip: f9dcbf30c9115022c15d969a755d661ee1ecd200
    model_outputs_c4ai-command-r-v01_5shots.zip: c81d5e2edf6235433476f1659f30ca17cd9b3f4c
    model_outputs_claude-3-5-haiku-20241022_5shots.json.zip: 1cf6603085194ed136a75fb70fbdefc428fe3072
    model_outputs_claude-3-5-sonnet-20241022_5shots.json.zip: 7a90384c892463f340b34d6722fc134644a95e9c
    model_outputs_claude-3.5-sonnet_5shots.zip: d09324dff5c8e6aca532c4e01dbb1182ff748c4e
    model_outputs_deepseek-chat-v2_5_5shots.zip: c06ccabfdbaccbf1b3945771516ffa52773c0e23
    model_outputs_deepseek_5shots.zip: 766dabf21a864aefe8962274398b02ff454d8a8b
    model_outputs_flash_0shots_00_35_03.zip: f4b6fb9584aec84f8f721f1d5bd3376b074259e7
    model_outputs_gemini-1.5-flash-002_5shots.zip: 9b348315aab1cface37b4339b72a2ed83a7c5b30
    model_outputs_gemini-1.5-pro-002_5shots.zip: 43d20af2a99677d6501457259c7ea54b2f83cbd9
    model_outputs_gemini-2.0-flash-exp_5shots.json.zip: 6c5812f2ab18cbcc1ab0d95ebd5c2d09ad3a4d0d
    model_outputs_gemma-7b_5shots.zip: ad8967e52db76ab81774071b16dc270c313f9684
    model_outputs_gpt-4o-2024-08-06_5shots.zip: b268319a90269875c875faa3bc01457b4b1815b9
    model_outputs_gpt-4o-mini_5shots.zip: 578c72ff4900e467a579fb284a7c2a28e3eb698c
    model_outputs_gpt4o(2024-05-13)_5shots.zip: b751ac1de7cba5f2cce56c09b57438977207b97b
    model_outputs_iask_pro_5shots.json.zip: a8d0d8f17ea72ae8482a14e7d61723ab62a39546
    model_outputs_jamba-1.5-large_5shots.zip: dae7c2ca2222c567225ad7ea4273e955680ef362
    model_outputs_mathstral-7B_5shots.zip: b62b1c2ca91470d005fcd8b356b2a416034dacbf
    model_outputs_opus_2shots_00_37_14.zip: 8c331dc6141a7e565994fba2a570a2866a498c67
    model_outputs_sonnet-3.5_0shots_09_34_29.zip: 8b0610d0b23273184598fef11f0c56e85a5277fc
    model_outputs_sonnet_0shots_12_01_18.zip: 3602eac46e377f0c7cd1bd7e3342d992bcf5dbcb

wmt23:
  surrogate: XCOMET-QE-Ensemble-src
  url: https://raw.githubusercontent.com/wmt-conference/ErrorSpanAnnotation/e7f88b51a5d36dd5a9c9c1d80556f69637716cd4/data/mt-metrics-eval-v2/wmt23
  checksums: # SHA-256
    human-scores/zh-en.mqm.seg.score: faa729fc596f61928b00f5c661945d508e53a0eba4c2f19b2e73538ec0bd27d2
    metric-scores/zh-en/XCOMET-QE-Ensemble-src.seg.score: 1932151cb061b7305fbfab658aaba0acff18c3c6f58725f9892da89f6fe995b7
    metric-scores/zh-en/MetricX-23-QE-src.seg.score: e54befa2ecce2cd3ff8a7acda090a1aa5eded8dd72d9b45075de3558abf29931
    metric-scores/zh-en/GEMBA-MQM-src.seg.score: 00c11aa1d82d6927837c74fd4f262798bdfb8b2caf07f2833976c8e6a3eeabbd
    metric-scores/zh-en/BLEU-refA.seg.score: 7a6316833aae2b235dbc3aa31e0920744f080595d6673c34c31983ec17c49f82

upworthy:
  url: https://osf.io/download/3vqmp/
  sha256: 8368313b060f4015a0c6fb34e6d788163cee29554144aba9390b14922eb9d8ce
  by: clickability_test_id
  arm_text: headline
  periods: 14
