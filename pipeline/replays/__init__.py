"""From the two pools to a summary. Each way to replay has a folder of its own.

It is not called `replay`, since `pipeline.replay` is the public function.
"""
