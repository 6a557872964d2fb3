"""The parts of AutoEDA: the survey, the moves that search a block, and the blocks' schedule."""
