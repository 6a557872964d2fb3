"""Files: checkpoints and their migrations, atomic writing, locks and tables."""
