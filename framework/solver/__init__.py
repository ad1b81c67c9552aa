"""The exact solver. Start with `renewal`, which holds the paper's formula."""
