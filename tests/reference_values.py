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
