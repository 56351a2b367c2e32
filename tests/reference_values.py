"""Values from programs that share nothing with this one, and from publications.

Unless noted: the model `abrams` with q1 = 0.4, solved by separate SciPy and fixed-step programs.
"""

INITIAL_CUMULANTS = {
    1: 0.7541906979895397 + 0.22180343524271873j,
    2: -0.007400520571173597 + 0.004180425514764249j,
    15: 4.984244549043713e-19 + 5.741782470783465e-19j,
    30: 3.506046264569684e-38 - 2.4697355385861456e-37j,
}

# κ1 of the first population at these times, by σ and method: order 15, with G = 0.4 or λ = 0.3.
# "exact" is one Riccati equation per bunch without noise, and 800 moments with it.
TIMES = (10, 100, 500)
TRAJECTORIES = {
    (0, "exact"): (-0.43302920 - 0.64546569j, -0.40357732 - 0.58375581j, -0.53449655 - 0.44624612j),
    (0, "dissipation"): (
        -0.43173946 - 0.64357445j,
        -0.40332248 - 0.58336165j,
        -0.53419137 - 0.44668003j,
    ),
    (0, "suppression"): (
        -0.43339921 - 0.64489308j,
        -0.40398937 - 0.58253037j,
        -0.53478082 - 0.44602087j,
    ),
    (0.01, "exact"): (
        -0.42949927 - 0.64573921j,
        -0.37552128 - 0.60491489j,
        -0.30497197 - 0.60446123j,
    ),
    (0.01, "dissipation"): (
        -0.42840970 - 0.64413572j,
        -0.37546935 - 0.60477076j,
        -0.30468205 - 0.60456350j,
    ),
    (0.01, "suppression"): (
        -0.42969094 - 0.64521684j,
        -0.37531283 - 0.60418233j,
        -0.30526486 - 0.60441743j,
    ),
}

# Critical strengths at horizon 1000, good to 3%.
CRITICAL_G = {(0, 0.5): 0.206, (0.01, 0.5): 0.174, (0, 0.4): 0.147}  # by σ and q1; orders 12 to 20
CRITICAL_LAMBDA = {12: 0.183, 15: 0.174, 20: 0.154}  # by order; σ = 0.01, q1 = 0.5
# At δφ = 0.05, 0.1, 0.15; order 12, σ = 0.01
CRITICAL_BY_DISTANCE = {"G": (0.0273, 0.1275, 0.598), "lambda": (0.174, 0.183, 0.190)}

# The central closure's largest error of κ1 for t <= 500, by σ and δφ; with noise, ν = 10.
CENTRAL_ORDERS = (8, 12, 20, 30)
CENTRAL_ERRORS = {
    (0, 0.1): (5e-5, 2e-6, 3e-9, 1e-9),
    (0.01, 0.1): (2e-3, 4e-4, 3e-5, 6e-6),
    (0.01, 0.3): (2e-1, 3e-2, 2e-3, 4e-4),
}

# Identical Kuramoto oscillators, K = 1, by σ²: R from R = I1(R/σ²)/I0(R/σ²), and the errors of
# order 1, of order 2 with the zero closure, and of order 2 with the gaussian closure.
KURAMOTO = {
    0.1: (0.9455421864, -5.11e-2, -6.66e-3, -1.46e-4),
    0.01: (0.9949619262, -5.01e-3, -7.40e-5, -1.27e-7),
}

# The chimera of Abrams, Mirollo, Strogatz and Wiley (PRL 101, 084103), recomputed for
# γ = σ = 0 and α = π/2 - 0.1: |Z| at A = 0.2, and the A at which it loses stability.
CHIMERA_MODULUS, CHIMERA_HOPF = 0.729147, 0.277775

# Hopf values of Δ for the neurons at η = τ_s = 1, by J and σ², at orders 2, 4 and 6.
NEURON_HOPF = {
    (2, 0): (0.099496, 0.099496, 0.099496),
    (2, 0.02): (0.059123, 0.059288, 0.059294),
    (5, 0.04): (0.088771, 0.075270, 0.075130),
}

# By σ and δφ: κ1 of the first population at TIMES, from the chain of moments; and the largest
# error of Z for t <= 500 that a separate program reaches with the conformal closure.
NOISY_TRAJECTORIES = {
    (0.05, 0.1): (-0.35560877 - 0.65187796j, 0.12356414 - 0.62527576j, 0.52184389 + 0.36868206j),
    (0.01, 0.3): (-0.23584972 - 0.69101865j, 0.18028364 - 0.63028122j, 0.51879489 - 0.25980961j),
    (0.01, 1.5): (-0.79926463 - 0.51178673j, -0.86247555 - 0.49179161j, 0.77977593 + 0.61454630j),
}
CONFORMAL_ORDERS = (16, 24, 32, 48)
CONFORMAL_ERRORS = {
    (0.05, 0.1): (3e-6, 2e-8, 4e-10, 5e-11),
    (0.01, 0.3): (1e-4, 8e-7, 8e-9, 8e-10),
    (0.01, 1.5): (9e-4, 6e-5, 1e-5, 9e-8),
}

# `qif` at η = 1 and J = 5: S at t = 20 by Δ and σ², and the converged Hopf Δ at σ² = 0.04.
NEURON_SYNAPSE = {(0.05, 0.04): 0.17234929669, (0, 0.02): 0.26123112740}
CONVERGED_HOPF = 0.075141777

# Z at t = 20 of tests/data/harmonics.toml, from 96 Fourier modes.
TWO_HARMONICS = 0.6385073639 + 0.4256715759j

# tests/data/shot_noise.toml: growth rates by K, and the firing rate at K = 4000.
SHOT_NOISE_GROWTH, SHOT_NOISE_RATE = {4000: -0.004252008, 500: -0.011564058}, 0.0538165707

# `montbrio` with a current of 3 for 10 <= t < 40: r and v by time. And its two folds in η.
STEP_CURRENT = {
    20: (1.4000894124, -0.5475581140),
    40: (1.3713568356, -0.1146330268),
    80: (1.0305982308, -0.1544301196),
}
NEURON_FOLDS = (-5.743527162, -3.136134086)
NEURON_CUSP = (-1.7320508076, 7.7962170367)  # η and J
NEURON_EXPONENT = 0.183  # ± 0.003; at η = -2.5 and J = 10.5, under the current 3 sin πt

# The chimera at β = 0.1: its points in A; at A = 0.3, the period and the range of |Z_a|.
CHIMERA_POINTS = {"fold": 0.1783409026, "hopf": 0.2777754846}
CHIMERA_CYCLE = (39.7118002, 0.3280766, 0.8041419)
TAKENS_BOGDANOV = (0.3372030, 0.2239162)  # A and β

# A Gaussian parameter of standard deviation 1, from the self-consistency integrals: Kuramoto's R
# by K, and the neurons' rate at η = 1 and J = -2.
GAUSSIAN_KURAMOTO, GAUSSIAN_RATE = {1.7: 0.4253621089, 3: 0.9251816861}, 0.2165573815

# Z at t = 20 with a delay; and of three nodes, without delays and with. See test_networks.py.
DELAYED = 0.42369465 + 0.84499638j
THREE_NODES = (
    (0.615441979 + 0.665672622j, 0.370755220 + 0.455315656j, 0.368581490 + 0.837995654j),
    (-0.883279915 + 0.069126382j, -0.347367617 - 0.248857378j, -0.718119144 - 0.485872160j),
)
