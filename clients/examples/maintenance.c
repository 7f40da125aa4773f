/* A compiled simulator: at what age should a pump and a belt be replaced, before they break?
 *
 *     cc -O2 -o maintenance maintenance.c -lm
 *     leadline run maintenance.toml -j 4 -- ./maintenance {pump_hours} {belt_hours} {seed}
 *
 * It knows nothing of Leadline: it reads arguments, and prints the cost an hour as its last line.
 */
#define _XOPEN_SOURCE 600
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { LIVES = 2000 };

/* Lifetimes are Weibull with shape 3. A breakdown costs five times what a planned replacement does. */
static double hourly_cost(double replace_at, double typical_life, double price) {
    double cost = 0, hours = 0;
    for (int i = 0; i < LIVES; i++) {
        double life = typical_life * cbrt(-log(1 - drand48()));
        cost += life < replace_at ? 5 * price : price;
        hours += fmin(life, replace_at);
    }
    return cost / hours;
}

int main(int argc, char **argv) {
    if (argc != 4) {
        fprintf(stderr, "usage: %s PUMP_HOURS BELT_HOURS SEED\n", argv[0]);
        return 2;
    }
    srand48(atol(argv[3]));
    double pump = hourly_cost(atof(argv[1]), 8000, 900);
    double belt = hourly_cost(atof(argv[2]), 1000, 100);
    printf("pump %g, belt %g\n", pump, belt);
    printf("%.17g\n", pump + belt);
    return 0;
}
