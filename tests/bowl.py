"""A small problem for the tests of the client and the command line. Its least value, 0, is at a = 1 and b = -2."""

PARAMETERS = [{"name": "a", "min": -5, "max": 5, "start": 3}, {"name": "b", "min": -5, "max": 5, "start": 2}]
START_VALUE = 20

# As a program that starts in a millisecond.
COMMAND = ["awk", "-v", "a={a}", "-v", "b={b}", 'BEGIN { printf "%.17g\\n", (a - 1) ^ 2 + (b + 2) ^ 2 }']


def height(x):
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2


def bowl(evaluation):
    return height(evaluation.x)
