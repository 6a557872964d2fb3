"""``Search``, the ask and tell loop that every front end drives, and its ledger."""
