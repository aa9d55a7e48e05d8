"""The EWL prisoner's dilemma over all of SU(2): its equilibria, and why (Q, Q) is not one."""

import numpy as np
import qutip

import qtn_games as qg

dilemma = qg.catalog.prisoners_dilemma()

print("γ/π    certified equilibrium payoffs")
for gamma in np.linspace(0, np.pi / 2, 11):
    found = qg.find_equilibria(qg.ewl_game(dilemma, gamma), starts=8)
    print(f"{gamma / np.pi:.2f}  ", *(f"({a:.4f}, {b:.4f})" for a, b in found.payoffs))

game = qg.ewl_game(dilemma)
q = 1j * qutip.sigmaz()
reply = game.best_response(0, [q, q])
print(
    f"\n(Q, Q) pays {game.payoffs([q, q])[0]:g} each, with a Nash gap of {game.nash_gap([q, q]):g}."
)
for probability, unitary in qg.ewl_unitaries(reply):
    print(f"Player 0 deviates, with probability {probability:g}, to\n{unitary.full().round(9) + 0}")
print(f"and earns {game.payoffs([reply, q])[0]:g}.")
