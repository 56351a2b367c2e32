// Neurons under a step of current, with a time loop of our own: the classical Runge-Kutta method.
//
//     circumulant generate montbrio --order 1 --set I=3 --backend c --output chain.c
//     cc -O2 -I. step_current.c chain.c -lm && ./a.out

#include <stdio.h>

#include "chain.h"

enum { STEPS_A_UNIT = 1000 };

// The current jumps between two steps, so each stage is taken a hair inside its own.
static void step(double t, double h, double *y)
{
    const double nodes[] = {1e-9, 0.5, 0.5, 1 - 1e-9}, weights[] = {1, 2, 2, 1};
    double rate[CHAIN_SIZE] = {0}, change[CHAIN_SIZE] = {0}, trial[CHAIN_SIZE];
    for (int stage = 0; stage < 4; stage++) {
        for (int n = 0; n < CHAIN_SIZE; n++)
            trial[n] = y[n] + nodes[stage]*h*rate[n];
        chain_rhs(t + nodes[stage]*h, trial, chain_defaults, rate);
        for (int n = 0; n < CHAIN_SIZE; n++)
            change[n] += weights[stage]*h/6*rate[n];
    }
    for (int n = 0; n < CHAIN_SIZE; n++)
        y[n] += change[n];
}

int main(void)
{
    double y[CHAIN_SIZE], outputs[CHAIN_OUTPUTS];
    chain_initial(chain_defaults, y);
    puts("t r");
    for (int t = 1; t <= 80; t++) {
        for (int n = STEPS_A_UNIT; n > 0; n--)
            step(t - (double)n/STEPS_A_UNIT, 1.0/STEPS_A_UNIT, y);
        chain_outputs(t, y, chain_defaults, outputs);
        printf("%.1f %.6f\n", (double)t, outputs[0]);
    }
    return 0;
}
