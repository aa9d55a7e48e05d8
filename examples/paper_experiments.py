"""The four experiments of Habibi, Abanto-Leon and Maghsudi, at the paper's settings."""

import qtn_games as qg

EXPERIMENTS = [
    # game, T0, cooling rate, an iteration to show
    (qg.catalog.mini_experiment_1, 1, 0.98, 100),
    (qg.catalog.mini_experiment_2, 1, 0.995, 400),
    (qg.catalog.mini_experiment_3, 3, 0.9995, 10),
    (qg.catalog.experiment_2, 1, 0.98, 100),
]

for build, t0, alpha, k in EXPERIMENTS:
    result = qg.solve(build(), qg.MEFPIA(t0, qg.Geometric(alpha)), seed=0)
    print(f"{build.__name__}, T0 = {t0}, alpha = {alpha}\n{result}")
    print(
        f"\n  player 0 earns {result.history.payoffs[k, 0]:.13f} after {k} iterations, and ends at"
    )
    print(result.strategies[0].full().round(4) + 0, end="\n\n")
