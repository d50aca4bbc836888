# The caches beside this file depend on its every byte.
SCALE = 3.0


def f(x):
    return SCALE * x[:, 0] ** 2
