"""From a Python function to the IR: `linking` finds what it refers to, and `lowering` the rest."""
