"""Linear solvers on the matrices that they are handed, and what crosses processes."""
