"""The paper's simulations. Each study has a Definition, a sweep and its figures."""
