// Calls each function of an exported solver on arrays of exactly the stated sizes.
#include "chain.h"

int main(void)
{
    static double state[CHAIN_SIZE], rate[CHAIN_SIZE], jacobian[CHAIN_SIZE*CHAIN_SIZE];
    static double cumulants[CHAIN_CUMULANTS], outputs[CHAIN_OUTPUTS ? CHAIN_OUTPUTS : 1];
    chain_initial(chain_defaults, state);
    for (double t = -1; t < 20; t += 3) {
        chain_rhs(t, state, chain_defaults, rate);
        chain_jacobian(t, state, chain_defaults, jacobian);
        chain_cumulants(t, state, chain_defaults, cumulants);
        chain_outputs(t, state, chain_defaults, outputs);
    }
    return chain_size != CHAIN_SIZE;
}
