"""Files that a run writes: ParaView series, saved solutions and checkpoints."""
