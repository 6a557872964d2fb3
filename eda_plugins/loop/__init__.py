"""What a user drives: ``Search`` and its ledger, checkpoints, ``minimize``, and ``Model``."""
