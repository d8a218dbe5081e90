"""Every setting, the layers that give it a value, and a project's paths."""
