"""The paper's experiments, run on this project's code. docs/paper.md has the results."""
