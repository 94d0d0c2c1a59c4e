"""The benchmark problems in other libraries, each with the fastest settings we found."""
