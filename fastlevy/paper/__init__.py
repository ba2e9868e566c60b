"""The paper's records, links, experiments and report."""
