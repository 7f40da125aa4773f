"""The local search by a Gaussian process, which needs the fewest runs and takes any kind of parameter."""
