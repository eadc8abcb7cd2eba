"""A module for each paper, named as its study file's `paper`, with a function `replicate(run)`."""
