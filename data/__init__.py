"""The paper's two tables. This folder is installed as `fastlevy.data`."""
