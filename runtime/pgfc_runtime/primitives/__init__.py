"""The primitives of the model language. This is all of the runtime that the transpiler reads."""
