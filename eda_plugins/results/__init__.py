"""What a run has found: the model, the verdict, uncertainty, summaries and plots."""
