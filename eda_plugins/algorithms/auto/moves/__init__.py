"""The ways of searching a block, a file each."""
