"""The paper's simulations. Each study has a Definition, a sweep and its figures."""

# The parts of the package whose edits make a study stale: all that it imports.
CODE = (
    *("studies", "replays", "report", "surrogate", "log", "inference", "settings", "policies"),
    *("io", "core"),
)
