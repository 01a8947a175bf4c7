"""What each variable may hold: `kinds` is the lattice, and `inference` finds the fixed point."""
