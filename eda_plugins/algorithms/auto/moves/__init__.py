"""The ways of searching a block, a file each, and the models that they learn."""
