"""What a player may pick: the strategy sets, their coordinates, and the layout of a profile."""
